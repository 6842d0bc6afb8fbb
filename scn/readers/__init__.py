"""Files into tables: request logs, sites and cells, in the formats that people have. The paper needs none of them."""
