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
    /// Whether it proves that frames are lost for ever, and not merely that some were in a trial run.
    pub(crate) fn proves_loss(&self) -> bool {
        matches!(self.code, Code::ClosedStreamGate | Code::DisabledLink | Code::LossyWay | Code::SampledOverflow)
    }

    /// Whether it only says what was seen, so that another obstacle in the same place is likely its cause.
    pub(crate) fn is_symptom(&self) -> bool {
        matches!(self.code, Code::UnexplainedReleases)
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
