//! Numbers, sizes and serials as people type them. Errors are for clap to show.

/// A number in decimal, or in hexadecimal after `0x`.
pub fn number<T: TryFrom<u64>>(text: &str) -> Result<T, String> {
    let (digits, radix) = match text.split_at_checked(2) {
        Some(("0x" | "0X", digits)) => (digits, 16),
        _ => (text, 10),
    };
    if digits.is_empty() || !digits.chars().all(|digit| digit.is_digit(radix)) {
        return Err("not a number".to_owned());
    }
    let value = u64::from_str_radix(digits, radix).ok().and_then(|value| T::try_from(value).ok());
    value.ok_or_else(|| "too large".to_owned())
}

/// A size in bytes: `1440K`, `64M`, `64MiB`, `1.5g`. Every unit is a power of 1024.
pub fn size(text: &str) -> Result<u64, String> {
    if let Ok(bytes) = number(text) {
        return Ok(bytes);
    }
    let wrong = || "not a size such as 1440K, 64M or 2G".to_owned();
    let lower = text.to_ascii_lowercase();
    let (amount, unit) = lower.split_at(lower.find(char::is_alphabetic).ok_or_else(wrong)?);
    let shift = match unit {
        "b" => 0,
        "k" | "kb" | "kib" => 10,
        "m" | "mb" | "mib" => 20,
        "g" | "gb" | "gib" => 30,
        "t" | "tb" | "tib" => 40,
        _ => return Err(wrong()),
    };
    let (whole, fraction) = amount.trim_end().split_once('.').unwrap_or((amount.trim_end(), ""));
    let digits: u64 = number(&format!("{whole}{fraction}")).map_err(|_| wrong())?;
    let (scaled, divisor) =
        (u128::from(digits) << shift, 10u128.pow(fraction.len().min(30) as u32));
    if !scaled.is_multiple_of(divisor) {
        return Err("not a whole number of bytes (a 1.44M floppy is 1440K)".to_owned());
    }
    u64::try_from(scaled / divisor).map_err(|_| "too large".to_owned())
}

/// A serial number: up to eight hexadecimal digits, as in `1234ABCD` or `1234-ABCD`.
pub fn serial(text: &str) -> Result<u32, String> {
    let digits = text.trim_start_matches("0x").trim_start_matches("0X").replacen('-', "", 1);
    number(&format!("0x{digits}"))
        .ok()
        .filter(|_| !text.starts_with('-'))
        .ok_or_else(|| "not up to 8 hexadecimal digits, such as 1234ABCD".to_owned())
}

/// A code page: `850` or `cp850`.
pub fn codepage(text: &str) -> Result<dosfs_core::Codepage, String> {
    let number = number(text.to_ascii_lowercase().trim_start_matches("cp"))?;
    dosfs_core::Codepage::new(number).map_err(|error| error.to_string())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn sizes_are_powers_of_1024_in_any_spelling() {
        for text in ["1536K", "1536kib", "1.5M", "1.5 MB", "1572864", "0x180000"] {
            assert_eq!(size(text), Ok(1536 << 10), "{text}");
        }
        for text in ["", "K", "-1K", "1.44M", "1X", "1.2.3K", "99999999T", "1é"] {
            assert!(size(text).is_err(), "{text}");
        }
    }

    #[test]
    fn serials_are_hexadecimal_with_or_without_the_dash() {
        for text in ["1234abcd", "1234-ABCD", "0x1234ABCD"] {
            assert_eq!(serial(text), Ok(0x1234_ABCD));
        }
        assert!(serial("123456789").is_err() && serial("-1").is_err() && serial("").is_err());
    }
}
