//! Convolution and deconvolution. Between corners both are linear, so only corners can be extreme.

use super::{Curve, Line};
use crate::Rational;

impl Curve {
    /// `inf over s of self(s) + other(t - s)`: the service of two systems in a row (Theorem 1.4.6).
    #[must_use]
    pub fn convolve(&self, other: &Self) -> Self {
        let at_corners = |a: &Self, b: &Self| -> Vec<Self> {
            a.corners().filter_map(|corner| Some(b.shifted(corner, &a.at(corner)?))).collect()
        };
        let start = other.shifted(&Rational::ZERO, &self.at_zero);
        at_corners(self, other).iter().chain(&at_corners(other, self)).fold(start, |lowest, curve| lowest.min(curve))
    }

    /// `sup over u of self(t + u) - service(u)`: the arrival curve behind that service (Theorem 1.4.3).
    ///
    /// It is `None` if this curve outgrows the service, or is itself infinite somewhere.
    pub fn deconvolve(&self, service: &Self) -> Option<Self> {
        self.pieces.last()?.line.as_ref()?;
        let at_zero = self.vertical_deviation(service)?;
        let floor = Line::flat(at_zero.clone());
        let mut highest = Self::from_pieces(at_zero.clone(), [(Rational::ZERO, Some(floor.clone()))]);
        for corner in service.corners() {
            if let Some(served) = service.at(corner) {
                highest = highest.max(&self.shifted(&-corner, &-&served));
            }
        }
        for corner in self.corners() {
            highest = highest.max(&service.mirrored(corner, &self.just_after(corner)?, &floor));
        }
        Some(Self { at_zero, ..highest })
    }

    /// Moved `right` and `up`. The gap that opens on the left is filled with the value at zero.
    fn shifted(&self, right: &Rational, up: &Rational) -> Self {
        let at_zero = &self.at_zero + up;
        let moved = self.pieces.iter().map(|piece| {
            let line =
                piece.line.as_ref().map(|line| Line::through(right, &(&line.intercept + up), line.slope.clone()));
            (&piece.start + right, line)
        });
        Self::from_pieces(at_zero.clone(), [(Rational::ZERO, Some(Line::flat(at_zero)))].into_iter().chain(moved))
    }

    /// `top - self(end - t)` for `t` up to `end`, and `floor` wherever that has no finite value.
    fn mirrored(&self, end: &Rational, top: &Rational, floor: &Line) -> Self {
        let starts = self.corners().rev().map(|corner| end - corner);
        let lines = self.pieces.iter().rev().map(|piece| match &piece.line {
            Some(line) => Line { intercept: top - line.at(end), slope: line.slope.clone() },
            None => floor.clone(),
        });
        let pieces = [Rational::ZERO].into_iter().chain(starts).zip(lines.chain([floor.clone()]).map(Some));
        Self::from_pieces(floor.intercept.clone(), pieces)
    }
}
