//! What can be told from the tree of a NED expression: whether it is steady, and how far it ranges.

use serde::Deserialize;
use serde_json::Value;

/// OMNeT++'s classes of nodes, without the ending `Node`, whose result follows from their operands.
const OPERATORS: &str = "Negate Add Sub Mul Div Mod Pow ThreeWayComparison Equal NotEqual GreaterThan LessThan \
    LessOrEqual GreaterOrEqual Match InlineIf Not And Or Xor BitwiseNot BitwiseAnd BitwiseOr BitwiseXor LShift RShift \
    IntCast DoubleCast UnitConversion";
/// The same for those that only NED has. The plugin gives a reference its target as the last operand.
const NED_OPERATORS: &str = "Parameter SubmoduleParameter IndexedSubmoduleParameter Index Exists Typename Sizeof \
    SizeofIndexedSubmoduleGate NedObject NedArray DynExpr";
const PURE_FUNCTIONS: &str = "min max floor ceil round abs fabs sqrt pow fmod exp log log10 sin cos tan dropUnit \
    replaceUnit convertUnit intWithUnit parentIndex ancestorIndex select string";
/// A draw may be outside a range that was worked out in doubles by this share.
const NOISE: f64 = 1e-12;

#[derive(Default, Deserialize)]
#[serde(default)]
pub(crate) struct Expression {
    pub(crate) kind: String,
    pub(crate) name: String,
    pub(crate) operands: Vec<Expression>,
    /// One draw, in seconds, bits, bit/s or ppm.
    pub(crate) value: Value,
    /// What one of that draw's own unit is in those.
    unit: Option<f64>,
}

/// Both ends are included, and may be infinite.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Span {
    pub(crate) least: f64,
    pub(crate) most: f64,
}

impl Span {
    const ANY: Self = Self { least: f64::NEG_INFINITY, most: f64::INFINITY };

    /// The shortest that holds all `values`.
    pub(crate) fn around(values: &[f64]) -> Self {
        match values.iter().any(|value| value.is_nan()) {
            true => Self::ANY,
            false => Self {
                least: values.iter().copied().fold(f64::INFINITY, f64::min),
                most: values.iter().copied().fold(f64::NEG_INFINITY, f64::max),
            },
        }
    }

    fn join(self, other: Self) -> Self {
        Self::around(&[self.least, self.most, other.least, other.most])
    }

    /// For an `operation` that is monotone in each operand, so that its extremes are at the corners.
    fn combine(self, other: Self, operation: impl Fn(f64, f64) -> f64) -> Self {
        let corners = [self.least, self.most].map(|one| [other.least, other.most].map(|other| operation(one, other)));
        Self::around(corners.as_flattened())
    }

    fn map(self, operation: impl Fn(f64) -> f64) -> Self {
        Self::around(&[operation(self.least), operation(self.most)])
    }
}

impl Expression {
    pub(crate) fn is_constant(&self) -> bool {
        self.kind == "ConstantNode"
    }

    pub(crate) fn is_operator(&self) -> bool {
        self.is_among(OPERATORS)
    }

    fn is_among(&self, kinds: &str) -> bool {
        kinds.split(' ').any(|kind| kind == self.kind.trim_end_matches("Node"))
    }

    fn function(&self) -> Option<&str> {
        (self.kind == "NedFunctionNode" || self.kind.starts_with("MathFunc")).then_some(&self.name)
    }

    /// Whether it gives the same value every time.
    pub(crate) fn is_steady(&self) -> bool {
        let is_pure = self.function().is_some_and(|name| PURE_FUNCTIONS.split(' ').any(|pure| pure == name));
        (self.is_constant() || self.is_operator() || self.is_among(NED_OPERATORS) || is_pure)
            && self.operands.iter().all(Self::is_steady)
    }

    /// Whether the time of a draw bears on its value.
    pub(crate) fn reads_time(&self) -> bool {
        self.function() == Some("simTime") || self.operands.iter().any(Self::reads_time)
    }

    /// Every value that it can give. What is not understood can give any.
    pub(crate) fn span(&self) -> Span {
        let drawn = super::number(&self.value);
        if self.is_steady() {
            return Span::around(&[drawn]);
        }
        let span = self.by_operands().unwrap_or(Span::ANY);
        // It would show a unit that was not converted, for one.
        let is_refuted = drawn + drawn.abs() * NOISE < span.least || drawn - drawn.abs() * NOISE > span.most;
        if is_refuted { Span::ANY } else { span }
    }

    fn by_operands(&self) -> Option<Span> {
        let spans: Vec<_> = self.operands.iter().map(Self::span).collect();
        Some(match (self.function().unwrap_or(self.kind.trim_end_matches("Node")), &spans[..]) {
            ("Parameter" | "SubmoduleParameter" | "DoubleCast", &[only]) => only,
            ("IndexedSubmoduleParameter", &[_, target]) if self.operands[0].is_steady() => target,
            ("Negate", &[only]) => only.map(|value| -value),
            ("Add", &[one, other]) => one.combine(other, |one, other| one + other),
            ("Sub", &[one, other]) => one.combine(other, |one, other| one - other),
            ("Mul", &[one, other]) => one.combine(other, |one, other| one * other),
            ("Div", &[one, other]) if other.least > 0.0 || other.most < 0.0 => one.combine(other, |one, by| one / by),
            ("min", &[one, other]) => one.combine(other, f64::min),
            ("max", &[one, other]) => one.combine(other, f64::max),
            ("InlineIf", &[_, yes, no]) => {
                match self.operands[0].value.as_bool().filter(|_| self.operands[0].is_steady()) {
                    Some(holds) => [no, yes][usize::from(holds)],
                    None => yes.join(no),
                }
            }
            ("abs" | "fabs", &[only]) if only.least < 0.0 && only.most > 0.0 => {
                only.map(f64::abs).join(Span::around(&[0.0]))
            }
            ("abs" | "fabs", &[only]) => only.map(f64::abs),
            ("sin" | "cos", _) => Span::around(&[-1.0, 1.0]),
            ("bernoulli", _) => Span::around(&[0.0, 1.0]),
            ("uniform" | "intuniform" | "intuniformexcl", &[one, other, ..]) => one.join(other),
            ("triang", &[one, other, third, ..]) => one.join(other).join(third),
            ("exponential", &[mean, ..]) if mean.least >= 0.0 => Span::around(&[0.0, f64::INFINITY]),
            ("truncnormal" | "simTime", _) => Span::around(&[0.0, f64::INFINITY]),
            ("IntCast" | "intWithUnit" | "floor" | "ceil" | "round", &[only]) => {
                let unit = self.operands[0].fixed_unit().filter(|&unit| Some(unit) == self.unit)?;
                Span::around(&[(only.least / unit).floor() * unit, (only.most / unit).ceil() * unit])
            }
            ("dropUnit" | "replaceUnit", &[only, ..]) if self.operands[1..].iter().all(Self::is_steady) => {
                let (old, new) = (self.operands[0].fixed_unit()?, self.unit?);
                only.map(|value| value / old * new)
            }
            _ => return None,
        })
    }

    /// There is none if a choice between branches may change it from draw to draw.
    fn fixed_unit(&self) -> Option<f64> {
        let chooses = self.kind == "InlineIfNode" || matches!(self.function(), Some("min" | "max" | "select"));
        let is_fixed = self.is_steady()
            || (!chooses && self.operands.iter().all(|it| it.is_steady() || it.fixed_unit().is_some()));
        self.unit.filter(|_| is_fixed)
    }
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    fn constant(value: f64) -> Value {
        json!({ "kind": "ConstantNode", "value": value, "unit": 1 })
    }

    fn operator(kind: &str, operands: &[Value]) -> Value {
        json!({ "kind": kind, "operands": operands, "unit": 1 })
    }

    fn call(name: &str, operands: &[Value]) -> Value {
        json!({ "kind": "NedFunctionNode", "name": name, "operands": operands, "unit": 1 })
    }

    fn ends(tree: Value) -> [f64; 2] {
        let span = Expression::deserialize(tree).unwrap().span();
        [span.least, span.most]
    }

    #[test]
    fn spans_follow_the_operators() {
        let draw = call("uniform", &[constant(1.0), constant(5.0)]);
        assert_eq!(ends(operator("SubNode", &[constant(10.0), draw.clone()])), [5.0, 9.0]);
        assert_eq!(ends(operator("MulNode", &[constant(-2.0), draw.clone()])), [-10.0, -2.0]);
        assert_eq!(ends(call("max", &[constant(2.0), call("exponential", &[constant(1.0)])])), [2.0, f64::INFINITY]);
        let late = operator("LessThanNode", &[call("simTime", &[]), constant(0.1)]);
        assert_eq!(ends(operator("InlineIfNode", &[late, constant(9.0), draw])), [1.0, 9.0]);
    }

    #[test]
    fn what_is_not_understood_can_be_anything() {
        let through_zero = call("uniform", &[constant(-1.0), constant(1.0)]);
        let mut refuted = through_zero.clone();
        refuted["value"] = 7.into();
        for tree in [call("normal", &[]), operator("DivNode", &[constant(1.0), through_zero]), refuted] {
            assert_eq!(ends(tree), [f64::NEG_INFINITY, f64::INFINITY]);
        }
    }

    #[test]
    fn a_reference_is_as_steady_as_its_target() {
        let is_steady = |target| Expression::deserialize(operator("Parameter", &[target])).unwrap().is_steady();
        assert!(is_steady(constant(1.0)));
        assert!(!is_steady(call("simTime", &[])) && !is_steady(json!({ "kind": "opaque" })));
    }
}
