"""The list of all the classes that a model file can hold.

A file names a class by its tag. A tag never changes: when a class moves or is renamed, only
its location here changes. Loading imports no class that is not listed here.
"""

from importlib import import_module

# The models: the objects that `save` takes and `load` returns.
MODELS = {
    "ECONRegressor": "econ.nonlinear.regressor:ECONRegressor",
    "ECONClassifier": "econ.nonlinear.classifier:ECONClassifier",
    "FormulaRegressor": "econ.formulas.regressor:FormulaRegressor",
    "ComponentRegressor": "econ.components.regressor:ComponentRegressor",
    "linear.Lasso": "econ.linear.lasso:Lasso",
    "linear.SparseClassifier": "econ.linear.classifier:SparseClassifier",
    "linear.SparseRegressor": "econ.linear.regressor:SparseRegressor",
    "control.ValueFunction": "econ.nonlinear.control.values:ValueFunction",
    "photometry.Solid": "econ.photometry.model.solid:Solid",
    "linear.COFADMM": "econ.linear:COFADMM",
    "linear.AdaptiveLasso": "econ.linear:AdaptiveLasso",
    "linear.ElasticNetL": "econ.linear:ElasticNetL",
    "linear.FusedLasso": "econ.linear:FusedLasso",
    "linear.FusionLasso": "econ.linear:FusionLasso",
    "linear.Garrote": "econ.linear:Garrote",
    "linear.NonNegativeSmoothLasso": "econ.linear:NonNegativeSmoothLasso",
    "linear.RidgeI": "econ.linear:RidgeI",
    "linear.RidgeL": "econ.linear:RidgeL",
    "linear.SmoothGarrote": "econ.linear:SmoothGarrote",
    "linear.SmoothLasso": "econ.linear:SmoothLasso",
}
# The classes that models contain.
PARTS = {
    "Model": "econ.model.model:Model",
    "Scaling": "econ.model.scaling:Scaling",
    "Mix": "econ.dictionaries.mix:Mix",
    "Profile": "econ.model.explain.profile:Profile",
    "effects.Deferred": "econ.model.effects.record:Deferred",
    "effects.Record": "econ.model.effects.record:Record",
    "effects.EffectRecord": "econ.model.effects.record:EffectRecord",
    "effects.Axis": "econ.model.effects.variables:Axis",
    "Intervals": "econ.model.intervals:Intervals",
    "ErrorSize": "econ.model.intervals:ErrorSize",
    "Curve": "econ.model.intervals:Curve",
    "Unsaved": "econ.files.unsaved:Unsaved",
    "table.Encoder": "econ.data.encoding.encoder:Encoder",
    "table.Column": "econ.data.encoding.encoder:Column",
    "family.GaussianCST": "econ.dictionaries:GaussianCST",
    "family.GaussianISO": "econ.dictionaries:GaussianISO",
    "family.GaussianDIAG": "econ.dictionaries:GaussianDIAG",
    "family.GaussianFULL": "econ.dictionaries:GaussianFULL",
    "family.Linear": "econ.dictionaries:Linear",
    "family.SignedLinear": "econ.dictionaries.constrained:SignedLinear",
    "family.ConstrainedGaussian": "econ.dictionaries.constrained:ConstrainedGaussian",
    "family.ConstrainedPerceptron": "econ.dictionaries.constrained:ConstrainedPerceptron",
    "Interactions": "econ.dictionaries.constrained:Interactions",
    "family.Lookup": "econ.dictionaries.lookup:Lookup",
    "family.CurveProduct": "econ.dictionaries:CurveProduct",
    "family.FittedProduct": "econ.dictionaries.curve_product:FittedProduct",
    "factor.Curve": "econ.dictionaries.curve_product:CurveFactor",
    "factor.Table": "econ.dictionaries.curve_product:TableFactor",
    "family.Perceptron": "econ.dictionaries:Perceptron",
    "family.Polynomial": "econ.dictionaries:Polynomial",
    "family.PowerProduct": "econ.dictionaries:PowerProduct",
    "family.ModulatedPower": "econ.dictionaries:ModulatedPower",
    "formula.ClosedFormula": "econ.formulas.candidates:ClosedFormula",
    "formula.Candidate": "econ.formulas.candidates:Candidate",
    "family.GaussianPeak": "econ.dictionaries:GaussianPeak",
    "family.LorentzianPeak": "econ.dictionaries:LorentzianPeak",
    "family.VoigtPeak": "econ.dictionaries:VoigtPeak",
    "family.PseudoVoigtPeak": "econ.dictionaries:PseudoVoigtPeak",
    "family.TailedPeak": "econ.dictionaries:TailedPeak",
    "family.GaussianSpot": "econ.dictionaries:GaussianSpot",
    "family.EllipticalSpot": "econ.dictionaries:EllipticalSpot",
    "family.Decay": "econ.dictionaries:Decay",
    "family.Sinusoid": "econ.dictionaries:Sinusoid",
    "family.DampedSinusoid": "econ.dictionaries:DampedSinusoid",
    "family.BaselinePiece": "econ.dictionaries.baseline_piece:BaselinePiece",
    "components.Decomposition": "econ.components.decomposition:Decomposition",
    "family.OnGrid": "econ.dictionaries:OnGrid",
    "family.OnRows": "econ.dictionaries:OnRows",
    "photometry.LobeSum": "econ.photometry.model.lobe_sum:LobeSum",
    "photometry.CompactLobeSum": "econ.photometry.model.lobe_sum:CompactLobeSum",
    "photometry.Extent": "econ.photometry.geometry.sphere:Extent",
    "photometry.Report": "econ.photometry.model.report:Report",
    "photometry.Luminaire": "econ.photometry.geometry.table:Luminaire",
    "stream.Moments": "econ.solvers.problems.moments:Moments",
    "stream.Stream": "econ.nonlinear.streams.stream:Stream",
    "stream.Memory": "econ.nonlinear.streams.memory:Memory",
    "stream.Rivals": "econ.nonlinear.streams.candidates:Candidates",
    "stream.RunningMoments": "econ.linear.running_moments:RunningMoments",
    "maximizer.MultiStart": "econ.optimizers:MultiStart",
    "maximizer.Direct": "econ.optimizers:Direct",
    "loss.Squared": "econ.losses:Squared",
    "loss.Huber": "econ.losses:Huber",
    "loss.Absolute": "econ.losses:Absolute",
    "loss.Quantile": "econ.losses:Quantile",
    "loss.Poisson": "econ.losses:Poisson",
    "loss.Gamma": "econ.losses:Gamma",
    "loss.Tweedie": "econ.losses:Tweedie",
    "loss.Logistic": "econ.losses:Logistic",
    "loss.Multinomial": "econ.losses:Multinomial",
    "penalty.Lq": "econ.penalties:Lq",
    "penalty.ReweightedL1": "econ.penalties:ReweightedL1",
    "penalty.GroupL1": "econ.penalties:GroupL1",
    "penalty.OperatorL1": "econ.penalties:OperatorL1",
    "penalty.OperatorL2": "econ.penalties:OperatorL2",
    "penalty.Quadratic": "econ.penalties:Quadratic",
    "penalty.Structured": "econ.penalties:Structured",
    "penalty.Sum": "econ.penalties:Sum",
    "penalty.L1": "econ.penalties:L1",
    "penalty.ElasticNet": "econ.penalties:ElasticNet",
}
TYPES = MODELS | PARTS


def class_of(tag: str) -> type:
    """Return the class that a listed tag stands for."""
    module, name = TYPES[tag].split(":")
    return getattr(import_module(module), name)


def tag_of(kind: type) -> str | None:
    """Return the tag of this class, or None. A subclass has no tag, since it may act otherwise."""
    named = (tag for tag, home in TYPES.items() if home.endswith(f":{kind.__name__}"))
    return next((tag for tag in named if class_of(tag) is kind), None)
