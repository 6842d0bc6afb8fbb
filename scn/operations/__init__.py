"""The operators' tools: answers for a request log, with a folder for each job. The paper needs none of them."""
