//! Why a flow has no bound. The reader's stages only name the cause and its place; `wording` has the words.

mod wording;

pub(crate) use wording::Code;

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Reason {
    pub(crate) code: Code,
    /// The module or the parameter at fault, with its ini line.
    pub(crate) place: String,
    /// The names and figures that the words and the remedy need.
    pub(crate) details: Vec<String>,
}

impl Reason {
    /// Whether it shows that no frame ever arrives, and not merely that none did in the dry run.
    pub(crate) fn loses_every_frame(&self) -> bool {
        matches!(self.code, Code::ClosedStreamGate | Code::DisabledLink)
    }
}

/// `reason!(Code, place, details...)`, from anything that can be displayed.
macro_rules! reason {
    ($code:ident, $place:expr $(, $detail:expr)* $(,)?) => {
        $crate::reason::Reason {
            code: $crate::reason::Code::$code,
            place: $place.to_string(),
            details: vec![$($detail.to_string()),*],
        }
    };
}
pub(crate) use reason;
