//! A module of a model, with its parameters and connections.

use std::collections::BTreeMap;

use serde::Deserialize;
use serde_json::Value;

use super::{Expression, Span};
use crate::catalogue::Role;

#[derive(Clone, Copy, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum ModuleKind {
    Node,
    Interface,
    Application,
    Part,
}

#[derive(Deserialize)]
pub(crate) struct Module {
    pub(crate) id: usize,
    pub(crate) parent: Option<usize>,
    pub(crate) kind: ModuleKind,
    pub(super) component: Component,
    pub(crate) typename_line: Option<IniLine>,
    /// The clock that an `AtsMeter` has found for itself.
    pub(crate) meter_clock: Option<usize>,
    /// An interface's, in bytes, which a configurator may have set.
    pub(crate) mtu: Option<i64>,
    pub(crate) outputs: Vec<Connection>,
}

/// A module or a channel.
#[derive(Deserialize)]
pub(crate) struct Component {
    /// Without the network's name.
    pub(crate) path: String,
    pub(crate) ned_type: String,
    pub(crate) class: String,
    #[serde(skip)]
    pub(crate) role: Role,
    pub(crate) parameters: BTreeMap<String, Parameter>,
}

#[derive(Deserialize)]
pub(crate) struct Parameter {
    /// Quantities are in seconds, bits, bit/s and ppm. For an expression, this is one draw.
    pub(crate) value: Value,
    pub(crate) line: Option<IniLine>,
    /// Only a volatile parameter keeps its expression.
    expression: Option<Expression>,
    /// The module that a path leads to.
    pub(crate) target: Option<usize>,
}

#[derive(Deserialize)]
pub(crate) struct IniLine {
    pub(crate) key: String,
    pub(crate) value: String,
    place: String,
}

#[derive(Deserialize)]
pub(crate) struct Connection {
    pub(crate) to: usize,
    /// Of the gate there, in its vector.
    pub(crate) index: usize,
    pub(crate) channels: Vec<Component>,
}

impl std::ops::Deref for Module {
    type Target = Component;

    fn deref(&self) -> &Component {
        &self.component
    }
}

impl Component {
    /// With its index, if it is in a vector.
    pub(crate) fn name(&self) -> &str {
        self.path.rsplit('.').next().unwrap_or_default()
    }

    pub(crate) fn type_name(&self) -> &str {
        self.ned_type.rsplit('.').next().unwrap_or_default()
    }

    pub(crate) fn is_ours(&self) -> bool {
        self.class.starts_with("skewline::")
    }

    pub(crate) fn is_talker(&self) -> bool {
        self.class == "skewline::Talker"
    }

    pub(crate) fn has(&self, name: &str) -> bool {
        self.parameters.contains_key(name)
    }

    /// Whether the parameter may give another value each time.
    pub(crate) fn varies(&self, name: &str) -> bool {
        self.parameters.get(name).is_some_and(Parameter::varies)
    }

    /// Whether any parameter changes with time, and not only by chance.
    pub(crate) fn changes_with_time(&self) -> bool {
        self.parameters.values().filter_map(|parameter| parameter.expression.as_ref()).any(Expression::reads_time)
    }

    /// Every value that the parameter can give.
    pub(crate) fn span(&self, name: &str) -> Span {
        let expression = self.parameters.get(name).and_then(|parameter| parameter.expression.as_ref());
        expression.filter(|it| !it.is_steady()).map_or_else(|| Span::around(&[self.number(name)]), Expression::span)
    }

    /// Null if there is no such parameter.
    pub(crate) fn value(&self, name: &str) -> &Value {
        self.parameters.get(name).map_or(&Value::Null, |parameter| &parameter.value)
    }

    /// NaN if there is no such parameter.
    pub(crate) fn number(&self, name: &str) -> f64 {
        number(self.value(name))
    }

    pub(crate) fn text(&self, name: &str) -> &str {
        self.value(name).as_str().unwrap_or_default()
    }

    pub(crate) fn is_set_in_ini(&self, name: &str) -> bool {
        self.parameters.get(name).is_some_and(|parameter| parameter.line.is_some())
    }

    /// The parameter's full name, and the ini line that sets it.
    pub(crate) fn cite(&self, name: &str) -> String {
        let line = self.parameters.get(name).and_then(|parameter| parameter.line.as_ref());
        format!("{}.{name}{}", self.path, line.map(|line| format!(" ({})", line.place())).unwrap_or_default())
    }
}

impl Parameter {
    pub(crate) fn varies(&self) -> bool {
        self.expression.as_ref().is_some_and(|expression| !expression.is_steady())
    }
}

impl IniLine {
    /// The file's name and the line's number.
    pub(crate) fn place(&self) -> &str {
        self.place.rsplit('/').next().filter(|place| !place.is_empty()).unwrap_or("on the command line")
    }
}

/// A number or a quantity. Infinity and NaN come as strings.
pub(crate) fn number(value: &Value) -> f64 {
    let value = value.get("$quantity").unwrap_or(value);
    value.as_f64().or_else(|| value.as_str()?.parse().ok()).unwrap_or(f64::NAN)
}
