"""What nginx and Varnish do: their settings, their rules laid over a log, and the LRU cache that they run."""

from scn.operations.servers._aftermath import Aftermath
from scn.operations.servers._own_cache import OwnCache, Served, Stream
from scn.operations.servers._rules import Rules
from scn.operations.servers._server import ANY_SERVER, LIFETIME, Server
from scn.operations.servers._variants import seems_to_vary, varies_on, with_variants
from scn.operations.servers._workload import ServerWorkload
