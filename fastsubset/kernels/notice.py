"""Say why the first call takes so long, to a person who is waiting for it."""

import sys

from numba.core import event

_MESSAGE = "fastsubset is compiling its kernels for this machine, which can take half a minute."


def someone_is_watching() -> bool:
    return "ipykernel" in sys.modules or bool(sys.stderr and sys.stderr.isatty())


class Notice(event.Listener):
    """Listens to ``numba:compile``, which a load from the cache does not send."""

    given = False

    def on_start(self, started: event.Event) -> None:
        module = getattr(started.data["dispatcher"], "__module__", None) or ""
        if not self.given and module.startswith("fastsubset."):
            self.given = True
            if someone_is_watching():
                print(_MESSAGE, file=sys.stderr, flush=True)

    def on_end(self, _: event.Event) -> None:
        """The line stays."""
