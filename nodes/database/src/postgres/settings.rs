//! Reads connection settings as libpq does: from a URL or a string of keywords, then from a service
//! file, and then from the `PG*` variables.
//!
//! No error repeats any of the text, since a mistake in quoting can put a password anywhere in it.

use std::collections::BTreeMap;
use std::path::PathBuf;

use kripke_lang::did_you_mean;
use percent_encoding::percent_decode_str;
use regex::Regex;

/// Each keyword, and the variable that gives its default.
const KEYWORDS: &[(&str, Option<&str>)] = &[
    ("application_name", Some("PGAPPNAME")),
    ("channel_binding", Some("PGCHANNELBINDING")),
    ("client_encoding", None),
    ("connect_timeout", Some("PGCONNECT_TIMEOUT")),
    ("dbname", Some("PGDATABASE")),
    ("fallback_application_name", None),
    ("gssdelegation", None),
    ("gssencmode", Some("PGGSSENCMODE")),
    ("gsslib", None),
    ("host", Some("PGHOST")),
    ("hostaddr", Some("PGHOSTADDR")),
    ("keepalives", None),
    ("keepalives_count", None),
    ("keepalives_idle", None),
    ("keepalives_interval", None),
    ("krbsrvname", None),
    ("load_balance_hosts", Some("PGLOADBALANCEHOSTS")),
    ("options", Some("PGOPTIONS")),
    ("passfile", Some("PGPASSFILE")),
    ("password", Some("PGPASSWORD")),
    ("port", Some("PGPORT")),
    ("require_auth", Some("PGREQUIREAUTH")),
    ("requirepeer", Some("PGREQUIREPEER")),
    ("service", Some("PGSERVICE")),
    ("ssl_max_protocol_version", Some("PGSSLMAXPROTOCOLVERSION")),
    ("ssl_min_protocol_version", Some("PGSSLMINPROTOCOLVERSION")),
    ("sslcert", Some("PGSSLCERT")),
    ("sslcertmode", Some("PGSSLCERTMODE")),
    ("sslcompression", None),
    ("sslcrl", Some("PGSSLCRL")),
    ("sslcrldir", Some("PGSSLCRLDIR")),
    ("sslkey", Some("PGSSLKEY")),
    ("sslmode", Some("PGSSLMODE")),
    ("sslnegotiation", Some("PGSSLNEGOTIATION")),
    ("sslpassword", None),
    ("sslrootcert", Some("PGSSLROOTCERT")),
    ("sslsni", Some("PGSSLSNI")),
    ("target_session_attrs", Some("PGTARGETSESSIONATTRS")),
    ("tcp_user_timeout", None),
    ("user", Some("PGUSER")),
];

type Result<T> = std::result::Result<T, String>;

/// Looks up an environment variable.
pub(super) type Environment<'a> = &'a dyn Fn(&str) -> Option<String>;

/// The value of each keyword that has one.
#[derive(Default)]
pub(super) struct Settings {
    values: BTreeMap<&'static str, String>,
    home: Option<PathBuf>,
}

fn keyword(name: &str) -> Option<&'static str> {
    KEYWORDS.iter().map(|it| it.0).find(|&it| it == name)
}

fn matches(pattern: &str, text: &str) -> bool {
    Regex::new(pattern).is_ok_and(|it| it.is_match(text))
}

fn mentions_password(text: &str) -> bool {
    text.contains('=') && matches(r"(?i-u)\b(password|pwd)\s*=", text)
}

/// Whether some text was meant as a string of keywords, even one with a mistake, and not as a path.
pub(crate) fn is_keyword_string(text: &str) -> bool {
    let mut names = text.split('=').rev().skip(1).filter_map(|it| it.split_whitespace().last());
    let has_keyword = names.any(|name| keyword(name).is_some());
    mentions_password(text) || has_keyword && matches(r"(?-u)^\s*\w+\s*=", text)
}

/// What follows the scheme, if this is a URL of PostgreSQL's.
pub(crate) fn strip_scheme(text: &str) -> Option<&str> {
    text.strip_prefix("postgres://").or_else(|| text.strip_prefix("postgresql://"))
}

fn decode(text: &str) -> Result<String> {
    let is_escape = |rest: &str| rest.bytes().take(2).filter(u8::is_ascii_hexdigit).count() == 2;
    let decoded = percent_decode_str(text).decode_utf8().ok();
    decoded
        .filter(|it| text.split('%').skip(1).all(is_escape) && !it.contains('\0'))
        .map(String::from)
        .ok_or_else(|| "it has a `%` that starts no valid escape; write that as `%25`".into())
}

/// Splits off a value, which is in single quotes or ends at a space. A backslash escapes.
fn split_value(text: &str) -> Result<(String, &str)> {
    let is_quoted = text.starts_with('\'');
    let mut characters = text[usize::from(is_quoted)..].chars();
    let mut value = String::new();
    loop {
        match characters.next() {
            Some('\\') => value.extend(characters.next()),
            Some('\'') if is_quoted => break,
            None if is_quoted => return Err("a quoted value has no closing `'`".into()),
            Some(character) if is_quoted || !character.is_ascii_whitespace() => {
                value.push(character);
            }
            _ => break,
        }
    }
    Ok((value, characters.as_str()))
}

impl Settings {
    /// Reads a URL or a string of keywords, and fills in what it leaves out.
    pub(super) fn read(text: &str, environment: Environment<'_>) -> Result<Self> {
        let mut settings = Self { home: environment("HOME").map(PathBuf::from), ..Self::default() };
        match strip_scheme(text) {
            Some(rest) => settings.read_url(rest)?,
            None => settings.read_keywords(text)?,
        }
        let names_authority = settings.get("sslrootcert").is_some();
        settings.read_service(environment)?;
        for &(keyword, variable) in KEYWORDS {
            if let Some(value) = variable.and_then(environment).filter(|it| !it.is_empty()) {
                settings.values.entry(keyword).or_insert(value);
            }
        }
        if environment("PGREQUIRESSL").is_some_and(|it| it.starts_with('1')) {
            settings.values.entry("sslmode").or_insert_with(|| "require".into());
        }
        // libpq would fall back to plain text, and so skip the check that was asked for.
        let mode = settings.values.entry("sslmode").or_insert_with(|| "prefer".into());
        if names_authority && matches!(mode.as_str(), "allow" | "prefer") {
            *mode = "require".into();
        }
        settings.refuse_stray_password().map(|()| settings)
    }

    /// An empty value stands for the default.
    pub(super) fn get(&self, keyword: &str) -> Option<&str> {
        self.values.get(keyword).map(String::as_str).filter(|it| !it.is_empty())
    }

    pub(super) fn number<T: std::str::FromStr>(&self, keyword: &str) -> Result<Option<T>> {
        let number = self.get(keyword).map(|it| it.trim().parse()).transpose();
        number.map_err(|_| format!("`{keyword}` must be a whole number"))
    }

    /// The meaning of a keyword's value, which must be among `choices`.
    pub(super) fn choice<T: Copy>(
        &self,
        keyword: &str,
        choices: &[(&str, T)],
    ) -> Result<Option<T>> {
        let Some(value) = self.values.get(keyword) else { return Ok(None) };
        let found = choices.iter().find(|choice| choice.0 == value);
        found.map(|choice| Some(choice.1)).ok_or_else(|| {
            let names: Vec<_> = choices.iter().map(|choice| format!("`{}`", choice.0)).collect();
            format!("`{keyword}` must be one of {}", names.join(", "))
        })
    }

    /// The file that a keyword names.
    pub(super) fn file(&self, keyword: &str) -> Option<PathBuf> {
        self.get(keyword).map(PathBuf::from)
    }

    /// A file in the user's home folder, if it exists.
    pub(super) fn home_file(&self, name: &str) -> Option<PathBuf> {
        self.home.as_ref().map(|home| home.join(name)).filter(|it| it.exists())
    }

    fn set(&mut self, name: &str, value: String) -> Result<()> {
        let (name, value) = match (name, value.as_str()) {
            ("ssl", "true") | ("requiressl", "1") => ("sslmode", "require".into()),
            ("requiressl", "0") => ("sslmode", "prefer".into()),
            ("keepalives_retries", _) => ("keepalives_count", value),
            _ => (name, value),
        };
        let Some(keyword) = keyword(name) else {
            let hint = did_you_mean(name, KEYWORDS.iter().map(|it| it.0));
            let hint = hint.unwrap_or_else(|| "the settings are those of libpq".into());
            return Err(format!("one of its settings is not known; {hint}"));
        };
        self.values.insert(keyword, value);
        Ok(())
    }

    /// `[user[:password]@][host[:port],…][/dbname][?keyword=value&…]`
    fn read_url(&mut self, url: &str) -> Result<()> {
        let credentials = url.split_once('@').filter(|it| !it.0.contains('/'));
        let (credentials, rest) = credentials.unwrap_or(("", url));
        let (address, query) = rest.split_once('?').unwrap_or((rest, ""));
        // Either way, part of a password would be taken for a name, or `sslmode` for a password.
        let mut swallowed =
            credentials.split(['?', '&']).skip(1).filter_map(|it| it.split_once('='));
        if address.contains('@') || swallowed.any(|it| keyword(it.0).is_some()) {
            return Err(
                "its `@` is ambiguous; in a value, write `@` as `%40` and `/` as `%2F`".into()
            );
        }
        let (user, password) = credentials.split_once(':').unwrap_or((credentials, ""));
        let (endpoints, database) = address.split_once('/').unwrap_or((address, ""));
        let (mut hosts, mut ports) = (Vec::new(), Vec::new());
        for endpoint in endpoints.split(',') {
            let (host, port) = match endpoint.strip_prefix('[') {
                Some(ipv6) => (ipv6.split_once("]:"))
                    .or_else(|| Some((ipv6.strip_suffix(']')?, "")))
                    .ok_or("an IPv6 address must be written as `[ADDRESS]` or `[ADDRESS]:PORT`")?,
                None => endpoint.split_once(':').unwrap_or((endpoint, "")),
            };
            hosts.push(host);
            ports.push(port);
        }
        let parts = [
            ("user", user),
            ("password", password),
            ("host", &hosts.join(",")),
            ("port", &ports.join(",")),
            ("dbname", database),
        ];
        for (name, value) in parts.into_iter().filter(|it| !it.1.is_empty()) {
            self.set(name, decode(value)?)?;
        }
        for parameter in query.split('&').filter(|it| !it.is_empty()) {
            let (name, value) =
                parameter.split_once('=').ok_or("one of its settings has no `=`")?;
            self.set(&decode(name)?, decode(value)?)?;
        }
        Ok(())
    }

    /// `keyword=value keyword = 'a value' …`
    fn read_keywords(&mut self, mut text: &str) -> Result<()> {
        while !text.trim_ascii().is_empty() {
            let setting = text.split_once('=').map(|(name, rest)| (name.trim_ascii(), rest));
            let (name, rest) = setting
                .filter(|it| !it.0.contains(char::is_whitespace))
                .ok_or("one of its settings has no `=`; put a value that has spaces in `'…'`")?;
            let (value, rest) = split_value(rest.trim_ascii_start())?;
            self.set(name, value)?;
            text = rest;
        }
        Ok(())
    }

    /// Fills in from the section of `pg_service.conf` that `service` names.
    fn read_service(&mut self, environment: Environment<'_>) -> Result<()> {
        let service = self.get("service").map(String::from).or_else(|| environment("PGSERVICE"));
        let Some(service) = service.filter(|it| !it.is_empty()) else { return Ok(()) };
        let own = environment("PGSERVICEFILE").map(PathBuf::from);
        let folder = environment("PGSYSCONFDIR").unwrap_or_else(|| "/etc/postgresql-common".into());
        let files = (own.or_else(|| self.home_file(".pg_service.conf")).into_iter())
            .chain([PathBuf::from(folder).join("pg_service.conf")]);
        let heading = format!("[{service}]");
        for file in files {
            let text = std::fs::read_to_string(&file).unwrap_or_default();
            let mut lines = text.lines().map(str::trim);
            if !lines.any(|line| line == heading) {
                continue;
            }
            let in_file = |reason: String| format!("in `{}`, {reason}", file.display());
            let mut section = Self::default();
            let lines = lines.take_while(|line| !line.starts_with('['));
            for line in lines.filter(|line| !line.is_empty() && !line.starts_with('#')) {
                let (name, value) =
                    line.split_once('=').ok_or_else(|| in_file("a line has no `=`".into()))?;
                section.set(name, value.into()).map_err(in_file)?;
            }
            section.values.append(&mut self.values);
            self.values = section.values;
            return Ok(());
        }
        Err("no service file defines the `service` that is named".into())
    }

    /// In `user= password=x`, the user is `password=x`, and the server would repeat that.
    fn refuse_stray_password(&self) -> Result<()> {
        let is_stray = |value: &str| mentions_password(value) || value.contains("://");
        let mut shown = self.values.iter().filter(|it| !it.0.contains("password"));
        match shown.find(|it| *it.0 != "options" && is_stray(it.1)) {
            Some((keyword, _)) => Err(format!(
                "the value of `{keyword}` seems to include another setting; write an empty one as `''`"
            )),
            None => Ok(()),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn read(text: &str, variables: &[(&str, &str)]) -> Result<String> {
        let environment =
            |name: &str| variables.iter().find(|it| it.0 == name).map(|it| it.1.into());
        let values = Settings::read(text, &environment)?.values;
        Ok(values.iter().map(|(name, it)| format!("{name}={it}")).collect::<Vec<_>>().join(" "))
    }

    #[test]
    fn urls_and_keyword_strings_mean_what_they_do_to_libpq() {
        for (text, expected) in [
            ("postgres://", "sslmode=prefer"),
            (
                "postgres://u:pa?s:s#@h/d?sslmode=require",
                "dbname=d host=h password=pa?s:s# sslmode=require user=u",
            ),
            ("postgresql://[::1]:7,h/a%20b", "dbname=a b host=::1,h port=7, sslmode=prefer"),
            ("postgres://%2Frun/d?user=a+b@c", "dbname=d host=/run sslmode=prefer user=a+b@c"),
            ("postgres://h?host=g&ssl=true", "host=g sslmode=require"),
            (
                r"host = h password='a \' b' user=x\ y",
                "host=h password=a ' b sslmode=prefer user=x y",
            ),
            ("sslrootcert=ca.pem", "sslmode=require sslrootcert=ca.pem"),
        ] {
            assert_eq!(read(text, &[]).as_deref(), Ok(expected));
        }
    }

    #[test]
    fn variables_fill_in_only_what_is_left_out() {
        let variables = [("PGHOST", "g"), ("PGPORT", "7"), ("PGSSLMODE", "verify-full")];
        assert_eq!(read("postgres://h", &variables).unwrap(), "host=h port=7 sslmode=verify-full");
        assert_eq!(read("", &[("PGREQUIRESSL", "1")]).unwrap(), "sslmode=require");
    }

    #[test]
    fn a_mistake_is_refused_without_repeating_the_password() {
        for text in [
            "postgres://u:12/secret@h/d",
            "postgres://u:a@secret@h/d",
            "postgres://u:1/?secret@h/d",
            "postgres://u:secret%@h/d",
            "postgres://h:1?sslmode=require&password=a@secret",
            "password=my secret",
            "password=my secret=1",
            "password='secret",
            "user= password=secret",
            "host=h;password=secret",
            "dbname=postgres://u:secret@h",
        ] {
            assert!(!read(text, &[]).expect_err(text).contains("secret"), "{text}");
        }
    }

    #[test]
    fn a_path_is_not_taken_for_keywords() {
        assert!(
            ["dbname=x", " hots=h port = 1", "Server=h;Pwd=x"].into_iter().all(is_keyword_string)
        );
        assert!(
            !["host", "run=1.db", "./host=x", "data/user=1/a.db"]
                .into_iter()
                .any(is_keyword_string)
        );
    }
}
