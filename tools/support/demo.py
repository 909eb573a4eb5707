"""The best 10 of the diabetes data's 64 columns, beside what forward selection finds."""

import fastsubset
from fastsubset.datasets import load_diabetes64

K = 10

X, y, names = load_diabetes64()
print(f"Diabetes with its squares and products: {len(y)} rows, {len(names)} columns, k = {K}\n")
best = fastsubset.solve(X, y, K, fit_intercept=True)
forward = fastsubset.solve(X, y, K, fit_intercept=True, method="forward")

print(f"  {'(intercept)':12}{best.intercept:12.2f}")
for j in best.support:
    print(f"  {names[j]:12}{best.coef[j]:12.2f}")
print(f"\nStatus: {best.status}, with a gap of {best.gap:.0e}")
print(f"RSS {best.rss:,.1f}, R-squared {best.r2:.4f}; {best.nodes:,} nodes in {best.time:.2f} s")
missed = ", ".join(names[j] for j in best.support if j not in forward.support)
print(
    f"Forward selection: RSS {forward.rss:,.1f}, which is {forward.rss - best.rss:,.1f} "
    f"({forward.rss / best.rss - 1:.2%}) more. It misses {missed or 'nothing'}."
)
