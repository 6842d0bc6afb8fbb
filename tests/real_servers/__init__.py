"""Real nginx and Varnish on loopback ports, between a generated client and an origin that counts what it sends.

`traffic` makes the requests, `origin` answers them, `servers` starts the caches, and `replay` joins the three.
`trials` sets scn's prediction from a server's log beside what happened.
"""
