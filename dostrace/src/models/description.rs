//! The TOML file that describes a device: a flat table, every key of which must be known.

use std::collections::BTreeMap;
use std::ops::RangeInclusive;

use anyhow::{Result, anyhow, bail};
use toml::de::{DeTable, DeValue};

enum Value {
    Word(String),
    Number(f64),
    Other,
}

pub(super) struct Description(BTreeMap<String, Value>);

impl Description {
    pub(super) fn parse(text: &str) -> Result<Self> {
        let table = DeTable::parse(text).map_err(|error| {
            let before = error.span().and_then(|span| text.get(..span.start)).unwrap_or_default();
            anyhow!("line {}: {}", before.matches('\n').count() + 1, error.message())
        })?;
        let value = |value: &DeValue| match value {
            DeValue::String(word) => Some(Value::Word(word.to_string())),
            DeValue::Integer(it) => {
                i64::from_str_radix(it.as_str(), it.radix()).ok().map(|it| Value::Number(it as f64))
            }
            DeValue::Float(it) => it.as_str().parse().ok().map(Value::Number),
            _ => None,
        };
        let pairs = table.get_ref().iter();
        Ok(Self(
            pairs
                .map(|(key, it)| {
                    (key.get_ref().to_string(), value(it.get_ref()).unwrap_or(Value::Other))
                })
                .collect(),
        ))
    }

    fn take(&mut self, key: &str) -> Result<Value> {
        self.0.remove(key).ok_or_else(|| anyhow!("{key} is missing"))
    }

    pub(super) fn word(&mut self, key: &str) -> Result<String> {
        match self.take(key)? {
            Value::Word(word) => Ok(word),
            _ => bail!("{key} must be a string"),
        }
    }

    /// A quantity, multiplied by `scale` to bring it to seconds, watts or amperes.
    pub(super) fn quantity(&mut self, key: &str, scale: f64) -> Result<f64> {
        match self.take(key)? {
            Value::Number(number) if (0.0..1e9).contains(&number) => Ok(number * scale),
            _ => bail!("{key} must be a number from 0 to under 1e9"),
        }
    }

    pub(super) fn count(&mut self, key: &str, range: RangeInclusive<u32>) -> Result<u32> {
        match self.take(key)? {
            Value::Number(it) if f64::from(it as u32) == it && range.contains(&(it as u32)) => {
                Ok(it as u32)
            }
            _ => bail!("{key} must be a whole number from {} to {}", range.start(), range.end()),
        }
    }

    pub(super) fn finish(self) -> Result<()> {
        self.0
            .keys()
            .next()
            .map_or(Ok(()), |key| bail!("{key} is not a key of this kind of device"))
    }
}
