"""From a recording to a table and a figure: python examples/first_figure.py RECORD"""

import sys

import tpewatch

result = tpewatch.analyze(sys.argv[1])
print(result.windows[["t", "phase", "d_w_control_ms", "r_d", "finding_text"]])
result.plot().savefig("trends.png")

# Where did ST move? A column for each lead, and the row in which the change was largest.
st_uv = result.leads.pivot(index="t", columns="lead", values="st_change_uv")
print(st_uv.loc[[st_uv.abs().sum(axis=1).idxmax()]].round().to_string())
print(result.alarms.drop_duplicates("id")[["kind", "start", "end", "message"]].to_string(index=False))
