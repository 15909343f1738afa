//! BIND's `$GENERATE`.

use std::io::Write;
use std::iter::StepBy;
use std::ops::Range;

use super::fields::{number, quote_token};

/// `START-STOP` or `START-STOP/STEP`.
pub fn range(token: &[u8]) -> Result<StepBy<Range<u32>>, String> {
    parse_range(token)
        .ok_or_else(|| format!("{} is not a range such as 1-254 or 0-192/64", quote_token(token)))
}

fn parse_range(token: &[u8]) -> Option<StepBy<Range<u32>>> {
    let text = str::from_utf8(token).ok()?;
    let (span, step) = text.split_once('/').unwrap_or((text, "1"));
    let (start, stop) = span.split_once('-')?;
    let start: u32 = start.parse().ok()?;
    let stop: u32 = stop.parse().ok()?;
    let step: usize = step.parse().ok()?;
    if start > stop || step == 0 {
        return None;
    }
    Some((start..stop.checked_add(1)?).step_by(step))
}

/// Appends `template` with `value` in place of each `$` and `${OFFSET,WIDTH,BASE}`.
pub fn push_substituted(out: &mut Vec<u8>, mut template: &[u8], value: u32) -> Result<(), String> {
    loop {
        template = match template {
            [] => return Ok(()),
            [b'\\', escaped, rest @ ..] | [b'$', escaped @ b'$', rest @ ..] => {
                out.extend([b'\\', *escaped]);
                rest
            }
            [b'$', b'{', rest @ ..] => {
                let refuse = || format!("{} is not a modifier such as ${{0,3,d}}", quote_token(template));
                let end = rest.iter().position(|&byte| byte == b'}').ok_or_else(refuse)?;
                push_modified(out, &rest[..end], value).ok_or_else(refuse)?;
                &rest[end + 1..]
            }
            [b'$', rest @ ..] => {
                out.extend(value.to_string().bytes());
                rest
            }
            [byte, rest @ ..] => {
                out.push(*byte);
                rest
            }
        };
    }
}

fn push_modified(out: &mut Vec<u8>, modifier: &[u8], value: u32) -> Option<()> {
    let mut fields = modifier.splitn(3, |&byte| byte == b',');
    // BIND counts in C's `int`, so a negative number has a sign in decimal and is a two's complement otherwise.
    let value = i32::try_from(value).ok()?.checked_add(number(fields.next()?)?)?;
    let width = usize::from(fields.next().map_or(Some(0u8), number)?);
    match fields.next().unwrap_or(b"d") {
        b"d" => write!(out, "{value:0width$}").ok(),
        b"o" => write!(out, "{value:0width$o}").ok(),
        b"x" | b"X" => write!(out, "{value:0width$x}").ok(),
        // Nibbles, the lowest first, as in ip6.arpa. The width counts the dots too.
        b"n" | b"N" => {
            let digits = format!("{value:x}");
            let nibbles = digits.bytes().rev().chain(std::iter::repeat(b'0'));
            out.extend(nibbles.flat_map(|nibble| [nibble, b'.']).take(width.max(2 * digits.len() - 1)));
            Some(())
        }
        _ => None,
    }
}
