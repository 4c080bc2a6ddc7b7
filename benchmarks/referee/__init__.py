"""The referee: ordinary bonds, walked through their lives, and checks that every right price must pass.

It uses only the library's public interface and its trading calendars, so it can judge any engine.

| Module | Job |
|---|---|
| `bonds`, `clauses`, `markets` | Draw a bond and its market from a seed |
| `day` | A bond on one date, and what its term sheet allows then |
| `night` | How the bond's state passes from one date to the next |
| `walk`, `seams` | Follow a simulated stock path, and choose the dates on which to price |
| `checks` | One module for each kind of check |
| `run`, `report` | Apply the checks to a range of seeds, and sum up |
"""

from benchmarks.referee.report import findings

__all__ = ["findings"]
