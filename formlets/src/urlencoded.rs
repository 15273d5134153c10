//! Decoding `application/x-www-form-urlencoded`, as the URL Standard defines it.
//!
//! This decodes into one buffer that is used again for each field. The `form_urlencoded` crate
//! allocates for every value with an escape, which was a third of the time to collect a form; the
//! tests hold the two to the same results.

/// The length past which it pays to search a field for the next byte that is not itself.
const LONG: usize = 32;

/// Hands each name and value to `each`, until it fails.
pub(crate) fn decode<E>(
    encoded: &[u8],
    mut each: impl FnMut(&str, &str) -> Result<(), E>,
) -> Result<(), E> {
    let (mut rest, mut decoded) = (encoded, Vec::with_capacity(encoded.len().min(4096)));
    while !rest.is_empty() {
        decoded.clear();
        let mut name_length = None;
        loop {
            // A long value, such as a token, mostly has nothing to decode.
            if decoded.len() >= LONG && name_length.is_some() {
                let plain = memchr::memchr3(b'&', b'+', b'%', rest).unwrap_or(rest.len());
                decoded.extend_from_slice(&rest[..plain]);
                rest = &rest[plain..];
            }
            let [byte, after @ ..] = rest else { break };
            rest = after;
            match byte {
                b'&' => break,
                b'=' if name_length.is_none() => name_length = Some(decoded.len()),
                b'+' => decoded.push(b' '),
                b'%' => decoded.push(unescape(&mut rest).unwrap_or(b'%')),
                _ => decoded.push(*byte),
            }
        }
        if decoded.is_empty() && name_length.is_none() {
            continue;
        }
        let name_length = name_length.unwrap_or(decoded.len());
        match str::from_utf8(&decoded).ok().and_then(|text| text.split_at_checked(name_length)) {
            Some((name, value)) => each(name, value)?,
            None => {
                let (name, value) = decoded.split_at(name_length);
                each(&String::from_utf8_lossy(name), &String::from_utf8_lossy(value))?;
            }
        }
    }
    Ok(())
}

/// Takes the two hex digits that follow a `%`, if that is what they are.
fn unescape(rest: &mut &[u8]) -> Option<u8> {
    let ([high, low], after) = rest.split_first_chunk()?;
    let digit = |byte: &u8| char::from(*byte).to_digit(16);
    let byte = u8::try_from(digit(high)? * 16 + digit(low)?).ok()?;
    *rest = after;
    Some(byte)
}
