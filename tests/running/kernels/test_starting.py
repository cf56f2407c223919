"""A kernel serves one notebook at a time."""

import threading
from contextlib import ExitStack

from nicucap.running.kernels.starting import Kernel, Kernels


def test_a_kernel_returned_while_another_is_being_chosen_is_lent_only_once(tmp_path, monkeypatch):
    made = iter(range(10))
    monkeypatch.setattr(Kernels, "_launcher", lambda *_: None)
    monkeypatch.setattr(Kernels, "_start", lambda _: Kernel(next(made), {}, tmp_path))
    kernels = Kernels(tmp_path, spares=2)
    first, second = ExitStack(), ExitStack()
    for borrower in (first, second):
        borrower.enter_context(kernels.lend(keep=True))
    first.close()
    returning = threading.Thread(target=second.close)

    def alive(_):
        if returning.ident is None:
            returning.start()
            returning.join(0.2)
        return True

    monkeypatch.setattr(Kernel, "alive", alive)
    with ExitStack() as held:
        lent = [held.enter_context(kernels.lend(keep=True))]
        returning.join()
        lent += [held.enter_context(kernels.lend(keep=True)) for _ in range(2)]
        assert sorted(kernel.process for kernel in lent) == [0, 1, 2]
    kernels.close()
