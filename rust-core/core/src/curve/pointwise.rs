//! Operators that work one instant at a time, and the inverse.

use super::{Curve, Line, sorted};
use crate::Rational;

impl Curve {
    #[must_use]
    pub fn min(&self, other: &Self) -> Self {
        self.combine(other, |a, b| a.min(b).clone(), |t, a, b| Some(lower_first(t, a, b)[0]?.clone()))
    }

    #[must_use]
    pub fn max(&self, other: &Self) -> Self {
        self.combine(other, |a, b| a.max(b).clone(), |t, a, b| Some(lower_first(t, a, b)[1]?.clone()))
    }

    #[must_use]
    pub fn sum(&self, other: &Self) -> Self {
        let add = |a: &Line, b: &Line| Line { intercept: &a.intercept + &b.intercept, slope: &a.slope + &b.slope };
        self.combine(other, |a, b| a + b, |_, a, b| Some(add(a?, b?)))
    }

    /// The most by which this arrival curve exceeds a `service` curve: the backlog bound (Theorem 1.4.1).
    pub fn vertical_deviation(&self, service: &Self) -> Option<Rational> {
        let corners = sorted(self.corners().chain(service.corners()).cloned());
        let mut largest = &self.at_zero - &service.at_zero;
        for (index, start) in corners.iter().enumerate() {
            let Some(lower) = service.line_after(start) else { break };
            let upper = self.line_after(start)?;
            let end = corners.get(index + 1);
            if end.is_none() && upper.slope > lower.slope {
                return None;
            }
            largest = [start].into_iter().chain(end).map(|t| upper.at(t) - lower.at(t)).fold(largest, Rational::max);
        }
        Some(largest)
    }

    /// The most by which a `service` curve lags this arrival curve: the delay bound (Theorem 1.4.2).
    pub fn horizontal_deviation(&self, service: &Self) -> Option<Rational> {
        service.inverse().vertical_deviation(&self.inverse())
    }

    /// For each value, the time from which the curve is at that value or above.
    pub(super) fn inverse(&self) -> Self {
        let mut pieces = Vec::new();
        let mut reached = Rational::ZERO;
        for (index, piece) in self.pieces.iter().enumerate() {
            pieces.push((reached.clone(), Some(Line::flat(piece.start.clone()))));
            let Some(line) = &piece.line else { break };
            let from = line.at(&piece.start);
            let rising =
                line.slope.is_positive().then(|| Line::through(&from, &piece.start, Rational::ONE / &line.slope));
            pieces.push((from, rising));
            if let Some(next) = self.pieces.get(index + 1) {
                reached = line.at(&next.start);
            }
        }
        Self::from_pieces(Rational::ZERO, pieces)
    }

    /// This curve at `inner(t)`. `inner` must be finite and not negative.
    pub(super) fn after(&self, inner: &Self) -> Option<Self> {
        let inverse = inner.inverse();
        let reaches_corner = self.corners().filter_map(|corner| inverse.just_after(corner));
        let corners = sorted(inner.corners().cloned().chain(reaches_corner));
        let piece = |start: Rational| {
            let line = inner.line_after(&start).and_then(|inside| {
                let value = inside.at(&start);
                if !inside.slope.is_positive() {
                    return self.at(&value).map(Line::flat);
                }
                let outside = self.line_after(&value)?;
                Some(Line::through(&start, &outside.at(&value), &outside.slope * &inside.slope))
            });
            (start, line)
        };
        Some(Self::from_pieces(self.at(&inner.at_zero)?, corners.into_iter().map(piece)))
    }

    /// Cuts both curves at all corners and crossings, and joins their lines piece by piece.
    fn combine(
        &self,
        other: &Self,
        at_zero: impl Fn(&Rational, &Rational) -> Rational,
        join: impl Fn(&Rational, Option<&Line>, Option<&Line>) -> Option<Line>,
    ) -> Self {
        let corners = || self.corners().chain(other.corners());
        let crossings = corners().filter_map(|start| {
            let (a, b) = self.line_after(start).zip(other.line_after(start)).filter(|(a, b)| a.slope != b.slope)?;
            Some((&b.intercept - &a.intercept) / (&a.slope - &b.slope)).filter(|crossing| crossing > start)
        });
        let pieces = sorted(corners().cloned().chain(crossings)).into_iter().map(|start| {
            let line = join(&start, self.line_after(&start), other.line_after(&start));
            (start, line)
        });
        Self::from_pieces(at_zero(&self.at_zero, &other.at_zero), pieces)
    }
}

/// The two lines in their order just after `t`.
fn lower_first<'a>(t: &Rational, a: Option<&'a Line>, b: Option<&'a Line>) -> [Option<&'a Line>; 2] {
    let mut lines = [a, b];
    lines.sort_by_key(|line| (line.is_none(), line.map(|line| (line.at(t), line.slope.clone()))));
    lines
}
