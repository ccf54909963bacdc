"""Did it get slower? Both versions are timed in alternation, on short runs of each code path."""

import statistics
from collections.abc import Callable, Collection
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from nkge_verify.compare.player import Player

# A slowdown of 30% must fail, and the median of the sittings is good to a few per cent.
SLOWER = 1.25
# A ratio beyond this gets up to two more sittings, and a slowdown must pass it in all three.
SUSPECT = 1.12
FEWEST_ROUNDS, MOST_ROUNDS = 4, 12


@dataclass(frozen=True)
class Work:
    setup: str
    statement: str


def _solve(
    method: str,
    points: tuple[int, ...],
    steps: int,
    tau: float = 1e-3,
    problem: str = "",
    more: str = "",
) -> Work:
    """The data is periodic, and h is 0.1 whatever the grid."""
    box = [(0, m / 10) for m in points]
    wave = f"lambda *x: 1.5 * cos(2 * pi * sum(each / b for each, (_, b) in zip(x, {box})))"
    return Work(
        f"problem = nkge.Problem({wave}, 0, {box}, 0.9, 2{problem})",
        f"nkge.solve(problem, {steps} * {tau}, {points}, {tau}, {method!r}{more})",
    )


_FORCED = ", forcing=lambda x, t: cos(t) + 0 * x"
#: Each takes some milliseconds: short enough to fit between the interruptions of a busy machine.
PATHS = {
    **{
        f"{method}, {name}": _solve(method, points, max(1, round(steps / cost)), **options)  # type: ignore[arg-type]
        for method, cost in {"semi-implicit": 1, "implicit": 3, "ewi": 1.5, "splitting": 12}.items()
        for name, points, steps, options in [
            ("1D by FFT", (256,), 150, {"more": ", backend='fft'"}),
            ("1D with forcing", (128,), 200, {"problem": _FORCED}),
            ("small 2D", (24, 24), 150, {}),
            ("large 2D", (160, 160), 18, {}),
            ("3D", (32, 32, 32), 12, {}),
        ]
    },
    "semi-implicit, 1D kernel": _solve("semi-implicit", (256,), 20_000),
    "implicit, 1D kernel": _solve("implicit", (256,), 5000),
    "splitting, 1D kernel": _solve("splitting", (48,), 1000),
    "semi-implicit, long line": _solve("semi-implicit", (147_456,), 64, more=", t_eval=[0.064]"),
    "semi-implicit, every level kept": _solve(
        "semi-implicit", (64,), 300, more=", t_eval=np.arange(301) / 1000"
    ),
    "implicit, Newton's method": _solve("implicit", (128,), 3, tau=1.5),
    "set-up of a solve": Work(
        (short := _solve("semi-implicit", (32,), 1)).setup, f"for _ in range(10): {short.statement}"
    ),
    "operators and norms": Work(
        "u, op = np.random.default_rng(0).random((200, 200)), nkge.operators",
        "for _ in range(3): op.laplacian(u, 1), op.star_norm(u, 1), op.h1_norm(u, 1)",
    ),
}


def sitting(work: Work, old: Player, new: Player) -> tuple[float, float] | None:
    """The least time of each. Disturbances only add time, and the order changes every round.

    It goes on for longer while the two differ, since that is mostly chance.
    """
    times: dict[Player, list[Any]] = {old: [], new: []}
    for turn in range(MOST_ROUNDS):
        for player in (old, new)[:: (-1) ** turn]:
            times[player].append(player.seconds(work.setup, work.statement))
        if None in times[old] + times[new]:
            return None
        least = min(times[old]), min(times[new])
        if turn + 1 >= FEWEST_ROUNDS and _alike(*least):
            break
    return least


def _alike(old: float, new: float) -> bool:
    return 1 / SLOWER < new / old < SUSPECT


def _warm_up(names: Collection[str], *players: Player) -> None:
    """Side by side, since loading the kernels takes longer than a sitting."""

    def run(player: Player) -> None:
        for name in names:
            player.seconds(PATHS[name].setup, PATHS[name].statement)

    with ThreadPoolExecutor(len(players)) as pool:
        list(pool.map(run, players))


def time_all(old: Player, new: Player, update: Callable[[int, int], None]) -> list[dict[str, Any]]:
    _warm_up(PATHS, old, new)
    sittings = {}
    for name, work in PATHS.items():
        sittings[name] = [sitting(work, old, new)]
        update(len(sittings), len(PATHS))
    for _ in range(2):
        if suspects := [name for name, own in sittings.items() if own[-1] and not _alike(*own[-1])]:
            # In new processes, since where a process has its arrays can favour it throughout.
            with Player(old.solver) as first, Player(new.solver) as second:
                _warm_up(suspects, first, second)
                for name in suspects:
                    sittings[name].append(sitting(PATHS[name], first, second))
    return [{"path": name} | verdict(each) for name, each in sittings.items()]


def verdict(sittings: list[tuple[float, float] | None]) -> dict[str, Any]:
    timed = [each for each in sittings if each]
    if len(timed) < len(sittings):
        return {"outcome": "not comparable"}
    ratios = sorted(new / old for old, new in timed)
    ratio, outcome = ratios[len(ratios) // 2], "same"
    if len(ratios) == 2:  # The second sitting did not bear out the first.
        ratio = min(ratios, key=lambda each: abs(each - 1))
    if ratio >= SLOWER and ratios[0] >= SUSPECT:
        outcome = "slower"
    elif ratio <= 1 / SLOWER and ratios[-1] <= 1 / SUSPECT:
        outcome = "faster"
    old, new = next(each for each in timed if each[1] / each[0] == ratio)
    return {
        "old": old,
        "new": new,
        "ratio": ratio,
        "low": ratios[0],
        "high": ratios[-1],
        "outcome": outcome,
    }


def is_slow(name: str, ratio: float, old: Player, solver: Path) -> bool | None:
    """Is this version nearer to the slowdown ``ratio`` than to none? None if it does not run."""
    with Player(solver) as player:
        times = [sitting(PATHS[name], old, player) for _ in range(3)]
    ratios = [each[1] / each[0] for each in times if each]
    return statistics.median(ratios) > ratio**0.5 if len(ratios) == 3 else None
