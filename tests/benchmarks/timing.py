import statistics
import time


def once_s(action):
    start_s = time.perf_counter()
    action()
    return time.perf_counter() - start_s


def medians_s(*actions, repeats=7):
    """The actions take turns, so that a busy moment on the machine falls on all alike."""
    times = [[once_s(action) for action in actions] for _ in range(repeats)]
    return [statistics.median(column) for column in zip(*times, strict=True)]


def ratio(what, top_s, bottom_s, *, at_most=None, at_least=None):
    value = top_s / bottom_s
    verdict = ""
    if at_most or at_least:
        met = value <= at_most if at_most else value >= at_least
        verdict = f"; target {'at most' if at_most else 'at least'} {at_most or at_least}: {'met' if met else 'MISSED'}"
    print(f"  {what}: {value:.2f} ({1000 * top_s:,.2f} ms / {1000 * bottom_s:,.2f} ms){verdict}", flush=True)
