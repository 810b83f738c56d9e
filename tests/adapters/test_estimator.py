import numpy as np
import pytest
from sklearn.cluster import SpectralClustering
from sklearn.datasets import make_blobs
from sklearn.utils.estimator_checks import check_estimator

import gpulamcc as lcc


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.SkipTestWarning")
@pytest.mark.parametrize("options", [{}, {"objective": "modularity", "bound": "none"}])
def test_scikit_learns_own_checks(options):
    checks = check_estimator(lcc.LambdaCC(n_neighbors=10, **options))
    assert sum(check["status"] == "passed" for check in checks) > 30


@pytest.mark.filterwarnings("ignore:Graph is not fully connected")
def test_the_graph_is_spectral_clusterings():
    points = make_blobs(80, random_state=0)[0]
    theirs = SpectralClustering(3, affinity="nearest_neighbors", n_neighbors=8).fit(points)
    near = theirs.affinity_matrix_.toarray() * (1 - np.eye(80))
    ours = lcc.LambdaCC(0.2, n_neighbors=8, weights=True).fit(points)
    assert ours.result_.cost == lcc.cost(near, ours.labels_, 0.2, weights=True)
    with pytest.raises(lcc.InputError, match="n_neighbors"):
        lcc.LambdaCC().fit(points)
