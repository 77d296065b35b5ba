"""Eclipse APP4MC Amalthea models, schemas 0.7.2 to 3.3.

The steps, each with its modules:

1. Parse the files and index their elements: `archive`, `xmi`, `legacy`, `model`.
2. Find what one execution of each task does: `activity`, with `ticks`, `deviations`, `sizes` and `events`.
3. Find how often it runs: `stimuli`, `rates`. `software` multiplies the two, and `traffic` pairs writers with readers.
4. Find the processors, and which of them a task may use: `hardware`, `mapping`, `constraints`.
5. Warn of what was left out, and build the problem: `omissions`, `reading`.
"""
