# The scm study on the paper's own locations and tree, which is the only layout that gets verdicts.
#
# The locations are in R/cluster_scm.mat of github.com/changwoo-lee/rapidMTM, under the GPL. Its R/scm_demo.R
# reads them as `coords`, with the means `mu_true`, and joins them by the tree `mstgraph0`. Run it that far.
# Then write these two files, and put them in data/real/scm_layout/:
#
#   edges <- igraph::as_edgelist(mstgraph0, names = FALSE) - 1
#   write.csv(data.frame(source = edges[, 1], target = edges[, 2]), "tree.csv", row.names = FALSE)
#   write.csv(data.frame(x = coords[, 1], y = coords[, 2], mean = mu_true), "locations.csv", row.names = FALSE)
#
# The locations lie on a grid, so rounding decides between equally short trees. The figures in docs/validation.md
# are for the tree that follows `coords <- round(coords, 2)`. Without that line, 48 of its 999 edges differ.

studies:
  scm:
    settings:
      snr10: { layout: data/real/scm_layout }
      snr3: { layout: data/real/scm_layout }
