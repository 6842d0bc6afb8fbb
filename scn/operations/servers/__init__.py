"""What nginx and Varnish do: their settings, their rules laid over a log, and the LRU cache that they run."""

from scn.operations.servers._http import Aftermath, Rules
from scn.operations.servers._own_cache import OwnCache, Served, Stream
from scn.operations.servers._server import ANY_SERVER, LIFETIME, Server
