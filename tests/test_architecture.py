"""Imports point one way, and the public names are the ones that are promised."""

import ast
import importlib
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
# A package may import, at its top level, only from earlier lines.
LAYERS = [
    "dictionaries extras",
    "optimizers losses rows model tables",
    "kernels",
    "penalties",
    "problems",
    "solvers",
    "refine",
    "fitting reading",
    "streams",
    "estimators",
    "cluster control",
    "linear files",
    "export plots",
    "photometry",
    "cli",
]
LEVEL = {name: level for level, line in enumerate(LAYERS) for name in line.split()}
# These know nothing of data frames, scikit-learn, files or printing.
NUMERICAL = "dictionaries optimizers losses kernels penalties problems solvers refine model"

PUBLIC = {
    "econ": "ECONClassifier ECONRegressor load save",
    "econ.dictionaries": """Family GaussianCST GaussianDIAG GaussianFULL GaussianISO Linear OnGrid
        OnRows Perceptron Polynomial check_family""",
    "econ.optimizers": "Direct Maximizer MultiStart Score",
    "econ.linear": """AdaptiveLasso COFADMM ElasticNetL FusedLasso FusionLasso Garrote Lasso
        NonNegativeSmoothLasso RidgeI RidgeL SmoothGarrote SmoothLasso SparseClassifier
        SparseRegressor constrained_lasso exact_path lasso_path nnls""",
    "econ.losses": "Absolute Huber Logistic Loss Multinomial Poisson Quantile Squared",
    "econ.penalties": """ElasticNet GroupL1 L1 Lq OperatorL1 OperatorL2 Penalty Quadratic
        ReweightedL1 Structured Sum autoregressive_precision difference incidence laplacian
        neighbors""",
    "econ.control": "Trajectory ValueFunction",
    "econ.photometry": "Luminaire Solid Table fit_catalogue fit_solid plot read write",
    "econ.files": "ModelFileError load register_family save",
    "econ.export": "export to_sympy",
    "econ.plots": """plot_effect plot_importances plot_overview plot_path plot_predictions
        plot_surface save_figure""",
    "econ.reading": "describe",
}


def imports(package, everywhere=False):
    """Yield each file of a package with each absolute name that it imports."""
    folder = ROOT / "econ" / package
    if package in ("dictionaries", "optimizers"):
        folder = ROOT / package
    for file in folder.rglob("*.py") if folder.is_dir() else [folder.with_suffix(".py")]:
        tree = ast.parse(file.read_text("utf-8"))
        for node in ast.walk(tree) if everywhere else tree.body:
            if isinstance(node, ast.Import):
                yield from ((file.name, alias.name) for alias in node.names)
            elif isinstance(node, ast.ImportFrom) and not node.level:
                yield from ((file.name, f"{node.module}.{alias.name}") for alias in node.names)


def test_every_package_has_a_layer():
    found = {path.stem for path in (ROOT / "econ").iterdir() if not path.name.startswith("_")}
    assert found - {"py"} == set(LEVEL)


@pytest.mark.parametrize("package", LEVEL)
def test_imports_point_down(package):
    upward = [
        (file, name)
        for file, name in imports(package, everywhere=package in NUMERICAL.split())
        if name.startswith("econ.")
        and (other := name.split(".")[1]) not in (package, "__version__")
        and LEVEL[other] >= LEVEL[package]
    ]
    assert upward == []


@pytest.mark.parametrize("package", NUMERICAL.split())
def test_the_numerical_core_stands_alone(package):
    used = {name.split(".")[0] for _, name in imports(package, everywhere=True)}
    assert not used & {"sklearn", "pandas", "dask", "matplotlib", "click", "tqdm", "pathlib"}


@pytest.mark.parametrize("package", LEVEL)
def test_no_private_name_of_scikit_learn_is_used(package):
    names = [name for _, name in imports(package, everywhere=True) if name.startswith("sklearn")]
    assert [name for name in names if "._" in name] == []


@pytest.mark.parametrize("name", PUBLIC)
def test_the_public_names(name):
    module = importlib.import_module(name)
    assert sorted(module.__all__) == sorted(PUBLIC[name].split())
    assert all(getattr(module, member).__doc__ for member in module.__all__)
