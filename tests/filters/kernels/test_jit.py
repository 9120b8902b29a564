from mosp_filters.kernels.jit import Announcer


def test_each_wait_is_announced_and_a_long_one_again(caplog):
    running = wall = 0
    announcer = Announcer(lambda: running, lambda: wall)

    def said(worked, compiled):
        nonlocal running, wall
        running, wall = running + worked, wall + worked + compiled
        caplog.clear()
        announcer.before_compiling(is_kept=True)
        return "".join(caplog.messages)

    assert "`mosp warm`" in said(0, 0)
    assert said(0.01, 3) == said(0.01, 3) == ""
    assert said(0.01, 5) == "mosp: still compiling"
    assert said(0.01, 5) == ""
    assert said(1, 1) == said(60, 1) == "mosp: compiling more kernels"


def test_a_wait_that_will_come_again_says_why(caplog):
    Announcer().before_compiling(is_kept=False)
    assert "set NUMBA_CACHE_DIR" in caplog.text
