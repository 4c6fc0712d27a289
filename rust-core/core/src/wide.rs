//! Products that may not fit 128 bits, divided back into range.

use ethnum::I256;

/// The floor of `a * b / divisor`, and the remainder. `divisor` is positive.
#[inline]
pub(crate) fn mul_div(a: i128, b: i128, divisor: i128) -> (i128, i128) {
    // Two divisions of 64 bits are faster than one of 128.
    if let (Ok(a), Ok(b), Ok(divisor)) = (u64::try_from(a), u64::try_from(b), u64::try_from(divisor))
        && let Some(rest) = (a % divisor).checked_mul(b)
        && let Ok(quotient) = i128::try_from(u128::from(a / divisor) * u128::from(b) + u128::from(rest / divisor))
    {
        return (quotient, (rest % divisor).into());
    }
    // Unsigned division is markedly faster, and times are seldom negative.
    match (a | b >= 0).then(|| (a as u128).checked_mul(b as u128)).flatten() {
        Some(product) => {
            let quotient = product / divisor as u128;
            (quotient as i128, (product - quotient * divisor as u128) as i128)
        }
        None => mul_div_wide(a, b, divisor),
    }
}

/// The floor of `a / divisor`, and the remainder. The first five hours fit 64 bits, which divide much faster.
#[inline]
pub(crate) fn div_rem(a: i128, divisor: i128) -> (i128, i128) {
    if let (Ok(a), Ok(divisor)) = (u64::try_from(a), u64::try_from(divisor)) {
        return ((a / divisor).into(), (a % divisor).into());
    }
    let quotient = a.div_euclid(divisor);
    (quotient, a - quotient * divisor)
}

#[inline]
pub(crate) fn mul_div_floor(a: i128, b: i128, divisor: i128) -> i128 {
    mul_div(a, b, divisor).0
}

#[inline]
pub(crate) fn mul_div_ceil(a: i128, b: i128, divisor: i128) -> i128 {
    let (quotient, remainder) = mul_div(a, b, divisor);
    quotient + i128::from(remainder != 0)
}

#[cold]
fn mul_div_wide(a: i128, b: i128, divisor: i128) -> (i128, i128) {
    let (quotient, remainder) = (I256::from(a) * I256::from(b)).div_rem_euclid(divisor.into());
    (quotient.as_i128(), remainder.as_i128())
}
