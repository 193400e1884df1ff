use std::fmt;

/// A position in a text, counted from 1.
#[derive(Clone, Copy)]
pub(crate) struct Place {
    pub(super) line: usize,
    pub(super) column: usize,
}

impl Place {
    pub(crate) const START: Self = Self { line: 1, column: 1 };

    pub(crate) fn of(text: &str, offset: usize) -> Self {
        Self::START.after(text.get(..offset).unwrap_or(text))
    }

    /// This place in a part of a text, as a place in the whole, where the part begins at `start`.
    pub(super) fn counted_from(self, start: Self) -> Self {
        let indent = if self.line > 1 { 0 } else { start.column - 1 };
        Self {
            line: self.line + start.line - 1,
            column: self.column + indent,
        }
    }

    /// Where one stands after reading `text` from here.
    pub(crate) fn after(self, text: &str) -> Self {
        match text.rsplit_once('\n') {
            Some((_, last)) => Self {
                line: self.line + text.matches('\n').count(),
                column: 1 + last.chars().count(),
            },
            None => Self {
                column: self.column + text.chars().count(),
                ..self
            },
        }
    }
}

impl fmt::Display for Place {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "line {}, column {}", self.line, self.column.max(1))
    }
}
