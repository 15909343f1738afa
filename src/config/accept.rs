//! The key `accept`, of the top level or of an entry.

use super::values::Setting;
use crate::condition::{Acceptance, Acceptances, Condition};
use crate::input::ParseError;
use crate::keyword::Keyword;

pub fn read(setting: Setting<'_>) -> Result<Acceptances, ParseError> {
    const FORM: &str = "a map of conditions, such as {above_512: 560, lame_nameserver: true}";
    let mut acceptances = Acceptances::default();
    for field in setting.fields().map_err(|_| setting.expected(FORM))? {
        let Some(condition) = Condition::from_word(&field.key) else {
            return Err(field.unknown(&Condition::all().map(Condition::word).collect::<Vec<_>>()));
        };
        acceptances.set(condition, acceptance(condition, field.value())?);
    }
    Ok(acceptances)
}

fn acceptance(condition: Condition, setting: Setting<'_>) -> Result<Acceptance, ParseError> {
    match setting.boolean() {
        Ok(true) => return Ok(Acceptance::Always),
        Ok(false) => return Ok(Acceptance::Never),
        Err(_) if condition.method().is_none() => {
            return Err(setting.expected("true or false, since it is no size"));
        }
        Err(_) => {}
    }
    // A number at or under the limit would accept nothing, so it is a mistake.
    let smallest = match condition {
        Condition::Above512 => 513,
        Condition::Above1232 | Condition::DnssecAbove1232 => 1233,
        _ => 1,
    };
    let what = format!("true, false, or the largest size to accept, from {smallest} to 65535 bytes");
    let bytes = setting.integer(smallest..=u16::MAX).map_err(|_| setting.expected(&what))?;
    Ok(Acceptance::UpToBytes(bytes.into()))
}
