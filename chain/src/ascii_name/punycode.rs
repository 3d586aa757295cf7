//! Punycode (RFC 3492), for labels of at most 63 code points.

const DIGITS: &[u8; 36] = b"abcdefghijklmnopqrstuvwxyz0123456789";
const BASE: u64 = 36;
const FIRST_POINT: u64 = 128;
const FIRST_BIAS: u64 = 72;

/// The digit below which a number ends, for each of its places.
fn thresholds(bias: u64) -> impl Iterator<Item = u64> {
    (1..).map(move |place: u64| (place * BASE).saturating_sub(bias).clamp(1, 26))
}

fn next_bias(delta: u64, points: u64, is_first: bool) -> u64 {
    let mut delta = delta / if is_first { 700 } else { 2 };
    delta += delta / points;
    let mut bias = 0;
    while delta > 455 {
        delta /= 35;
        bias += BASE;
    }
    bias + BASE * delta / (delta + 38)
}

pub(super) fn encode(label: &str, out: &mut String) {
    let basic = label.chars().filter(char::is_ascii).inspect(|&point| out.push(point)).count() as u64;
    if basic > 0 {
        out.push('-');
    }
    let points = || label.chars().map(u64::from);
    let (mut current, mut delta, mut bias, mut done) = (FIRST_POINT, 0, FIRST_BIAS, basic);
    while let Some(next) = points().filter(|&point| point >= current).min() {
        delta += (next - current) * (done + 1);
        for point in points() {
            delta += u64::from(point < next);
            if point == next {
                push_number(delta, bias, out);
                bias = next_bias(delta, done + 1, done == basic);
                delta = 0;
                done += 1;
            }
        }
        delta += 1;
        current = next + 1;
    }
}

fn push_number(mut number: u64, bias: u64, out: &mut String) {
    for threshold in thresholds(bias) {
        let Some(rest) = number.checked_sub(threshold) else { break };
        out.push(DIGITS[(threshold + rest % (BASE - threshold)) as usize].into());
        number = rest / (BASE - threshold);
    }
    out.push(DIGITS[number as usize].into());
}

pub(super) fn decode(text: &str) -> Option<String> {
    let (basic, numbers) = text.rsplit_once('-').unwrap_or(("", text));
    let (mut points, mut numbers): (Vec<char>, _) = (basic.chars().collect(), numbers.as_bytes());
    let (mut current, mut position, mut bias) = (FIRST_POINT, 0, FIRST_BIAS);
    while !numbers.is_empty() {
        let (delta, length) = (read_number(&mut numbers, bias)?, points.len() as u64 + 1);
        bias = next_bias(delta, length, points.len() == basic.len());
        position = delta.checked_add(position)?;
        current = current.checked_add(position / length)?;
        position %= length;
        points.insert(position as usize, char::from_u32(current.try_into().ok()?)?);
        position += 1;
    }
    Some(points.into_iter().collect())
}

fn read_number(text: &mut &[u8], bias: u64) -> Option<u64> {
    let (mut number, mut weight) = (0u64, 1u64);
    for threshold in thresholds(bias) {
        let byte = text.split_off_first()?;
        let digit = DIGITS.iter().position(|digit| digit == byte)? as u64;
        number = number.checked_add(digit.checked_mul(weight)?)?;
        if digit < threshold {
            break;
        }
        weight = weight.checked_mul(BASE - threshold)?;
    }
    Some(number)
}
