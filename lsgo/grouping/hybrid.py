from lsgo.grouping.svg import svg as hybrid
