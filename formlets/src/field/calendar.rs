//! Fields that yield a date, a time of day, or both.

use jiff::civil::{Date, DateTime, Time};

use super::Field;
use super::numeral::is_digits;
use super::scalar::{Family, Scalar, Syntax};
use crate::message::Message;

/// A date. It takes `2026-03-25`, and `25/03/2026`, but not `03/04/2026`, which reads two ways.
pub fn date(label: impl Into<Message>) -> Field<Scalar<Date>> {
    let syntax = Syntax::new(
        Family::DateOrTime(|text| html_date(text).is_some()),
        |text| read_date(text).ok_or(Message::NotDate),
        Date::to_string,
    );
    Field::scalar(label, syntax).fixed_attr("type", "date")
}

/// A time of day. It takes `14:30`, with or without seconds and their fraction, `2:30 pm` and `2pm`.
pub fn time(label: impl Into<Message>) -> Field<Scalar<Time>> {
    let syntax = Syntax::new(
        Family::DateOrTime(is_html_time),
        |text| read_time(text).ok_or(Message::NotTime),
        show_time,
    );
    Field::scalar(label, syntax).fixed_attr("type", "time")
}

/// A [`date`] and a [`time`] together. A browser sends no time zone, so the value has none.
pub fn datetime(label: impl Into<Message>) -> Field<Scalar<DateTime>> {
    let syntax = Syntax::new(
        Family::DateOrTime(|text| {
            split(text).is_some_and(|(date, time)| html_date(date).is_some() && is_html_time(time))
        }),
        |text| {
            let read = |(date, time): (&str, &str)| {
                Some(read_date(date)?.to_datetime(read_time(time.trim())?))
            };
            split(text).and_then(read).ok_or(Message::NotDateTime)
        },
        |moment: &DateTime| format!("{}T{}", moment.date(), show_time(&moment.time())),
    );
    Field::scalar(label, syntax).fixed_attr("type", "datetime-local")
}

fn split(text: &str) -> Option<(&str, &str)> {
    text.split_once(['T', ' '])
}

fn show_time(time: &Time) -> String {
    match (time.second(), time.subsec_nanosecond()) {
        (0, 0) => format!("{:02}:{:02}", time.hour(), time.minute()),
        _ => time.to_string(),
    }
}

/// Writes a date that a date input can show. It has none before the year 1.
pub(crate) fn write_date(date: &Date, out: &mut String) -> Option<()> {
    let year = u16::try_from(date.year()).ok().filter(|year| *year > 0)?;
    let pair = |number: u8| [b'0' + number / 10, b'0' + number % 10];
    let [[a, b], [c, d], [e, f], [g, h]] =
        [(year / 100) as u8, (year % 100) as u8, date.month() as u8, date.day() as u8].map(pair);
    out.push_str(str::from_utf8(&[a, b, c, d, b'-', e, f, b'-', g, h]).ok()?);
    Some(())
}

/// Writes a time that is on the minute. Any other changes the `step` of its input.
pub(crate) fn write_minute(time: &Time, out: &mut String) -> Option<()> {
    ((time.second(), time.subsec_nanosecond()) == (0, 0)).then(|| out.push_str(&show_time(time)))
}

/// Reads the one form of a date that a date input sends and shows.
fn html_date(text: &str) -> Option<Date> {
    let &[y0, y1, y2, y3, b'-', m0, m1, b'-', d0, d1] = text.as_bytes() else { return None };
    let pair = |tens: u8, units: u8| {
        let is_number = tens.is_ascii_digit() && units.is_ascii_digit();
        is_number.then(|| ((tens - b'0') * 10 + (units - b'0')).cast_signed())
    };
    let year = i16::from(pair(y0, y1)?) * 100 + i16::from(pair(y2, y3)?);
    Date::new(year, pair(m0, m1)?, pair(d0, d1)?).ok().filter(|_| year > 0)
}

fn read_date(text: &str) -> Option<Date> {
    html_date(text).or_else(|| {
        let parts: Vec<_> = text.splitn(3, ['-', '/', '.']).collect();
        match *parts {
            [year, month, date] if year.len() == 4 => day(year, month, date),
            [first, second, year] if year.len() == 4 => {
                match (day(year, first, second), day(year, second, first)) {
                    (Some(one), Some(other)) if one != other => None,
                    (one, other) => one.or(other),
                }
            }
            _ => None,
        }
    })
}

fn day(year: &str, month: &str, day: &str) -> Option<Date> {
    // HTML has no year 0, and nor has PostgreSQL.
    Date::new(number(year).filter(|year| *year > 0)?, number(month)?, number(day)?).ok()
}

fn is_html_time(text: &str) -> bool {
    const TO_THE_MILLISECOND: usize = "00:00:00.000".len();
    text.len() <= TO_THE_MILLISECOND
        && text.as_bytes().get(2) == Some(&b':')
        && read_clock(text).is_some()
}

fn read_time(text: &str) -> Option<Time> {
    read_clock(text).or_else(|| {
        let text = text.to_ascii_lowercase();
        let (clock, half) =
            text.strip_suffix("am").zip(Some(0)).or(text.strip_suffix("pm").zip(Some(12)))?;
        let clock = clock.trim_end();
        let on_the_hour = || Time::new(number(clock)?, 0, 0, 0).ok();
        let time = read_clock(clock)
            .or_else(on_the_hour)
            .filter(|time| (1..=12).contains(&time.hour()))?;
        time.with().hour(time.hour() % 12 + half).build().ok()
    })
}

/// Reads a time on the 24-hour clock.
fn read_clock(text: &str) -> Option<Time> {
    let (hour, rest) = text.split_once(':')?;
    let (minute, rest) = rest.split_at_checked(2)?;
    let (second, fraction) = match rest {
        "" => ("0", ""),
        _ => rest.strip_prefix(':')?.split_at_checked(2)?,
    };
    let nanoseconds = match fraction {
        "" => 0,
        _ => {
            let digits = fraction.strip_prefix('.').filter(|digits| is_digits(digits))?;
            number(&format!("{digits:0<9.9}"))?
        }
    };
    Time::new(number(hour)?, number(minute)?, number(second)?, nanoseconds).ok()
}

fn number<T: std::str::FromStr>(digits: &str) -> Option<T> {
    is_digits(digits).then(|| digits.parse().ok())?
}
