"""Loading with `await`. Like asyncio, this is imported only by those who need it."""

from alru._loading.coroutines.adoption import adopt, stand_in
from alru._loading.coroutines.background import AsyncRefresh
from alru._loading.coroutines.tasks import load
from alru._loading.coroutines.wrapper import await_call, coroutine_function

__all__ = [
    "AsyncRefresh",
    "adopt",
    "await_call",
    "coroutine_function",
    "load",
    "stand_in",
]
