"""Pickles name the module of a class or a function, so a released name has to last."""

import sys

from alru._mapping import cache, views
from alru._memoize import decorators

sys.modules["alru._cache"] = cache  # Cache.getsizeof
sys.modules["alru._views"] = views
sys.modules["alru._decorators"] = decorators
