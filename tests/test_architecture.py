"""The public names are the ones that are promised. import-linter checks the layers."""

import ast
import importlib
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
CODE = ("econ", "dictionaries", "optimizers")
PUBLIC = {
    "econ": """ComponentRegressor ECONClassifier ECONRegressor FormulaRegressor load save
        write_report""",
    "econ.dictionaries": """Family GaussianCST GaussianDIAG GaussianFULL GaussianISO Linear OnGrid
        OnRows Perceptron Polynomial PowerProduct ModulatedPower CurveProduct check_family
        GaussianPeak LorentzianPeak VoigtPeak PseudoVoigtPeak TailedPeak GaussianSpot EllipticalSpot
        Decay Sinusoid DampedSinusoid""",
    "econ.optimizers": "Direct Maximizer MultiStart Score",
    "econ.linear": """AdaptiveLasso COFADMM ElasticNetL FusedLasso FusionLasso Garrote Lasso
        NonNegativeSmoothLasso RidgeI RidgeL SmoothGarrote SmoothLasso SparseClassifier
        SparseRegressor constrained_lasso exact_path lasso_path nnls""",
    "econ.losses": """Absolute Gamma Huber Logistic Loss Multinomial Poisson Quantile Squared
        Tweedie""",
    "econ.penalties": """ElasticNet GroupL1 L1 Lq OperatorL1 OperatorL2 Penalty Quadratic
        ReweightedL1 Structured Sum autoregressive_precision difference incidence laplacian
        neighbors""",
    "econ.control": "Trajectory ValueFunction",
    "econ.photometry": "Luminaire Solid Table fit_catalogue fit_solid plot read write",
    "econ.files": "ModelFileError load register_family save",
    "econ.export": "export to_onnx to_sympy",
    "econ.plots": """plot_effect plot_importances plot_overview plot_path plot_predictions
        plot_components plot_front plot_surface plot_table save_figure plot_effects plot_reasons""",
    "econ.report": "write_report",
    "econ.reading": "Effect describe",
}


def test_no_private_name_of_scikit_learn_is_used():
    files = [file for folder in CODE for file in (ROOT / folder).rglob("*.py")]
    names = [
        f"{getattr(node, 'module', None) or ''}.{alias.name}".lstrip(".")
        for file in files
        for node in ast.walk(ast.parse(file.read_text("utf-8")))
        if isinstance(node, ast.Import | ast.ImportFrom)
        for alias in node.names
    ]
    assert "sklearn.base.BaseEstimator" in names
    assert [name for name in names if name.startswith("sklearn") and "._" in name] == []


@pytest.mark.parametrize("name", PUBLIC)
def test_the_public_names(name):
    module = importlib.import_module(name)
    assert sorted(module.__all__) == sorted(PUBLIC[name].split())
    assert all(getattr(module, member).__doc__ for member in module.__all__)
