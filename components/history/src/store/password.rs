//! Finds a server's password in PostgreSQL's own password file.
//!
//! Any node can write the parameter `store`. If one password served for any URL, a node could name
//! a server of its own and be sent it. In this file each password stands beside its server, and
//! the file's name comes from the environment, which no tuple changes. For the same reason a line
//! with `*` for the host or the port is passed over, though other clients accept it.

use std::env;
use std::os::unix::fs::PermissionsExt;
use std::path::PathBuf;

use peis_files::TextFile;

pub(super) struct Login {
    pub(super) host: String,
    pub(super) port: u16,
    pub(super) database: String,
    pub(super) user: String,
}

fn path() -> PathBuf {
    let named = env::var_os("PGPASSFILE").filter(|name| !name.is_empty());
    named.map_or_else(|| env::home_dir().unwrap_or_default().join(".pgpass"), Into::into)
}

/// The file is read at each connection, so a changed password needs no restart.
pub(super) fn find(login: &Login) -> Result<Option<String>, String> {
    let path = path();
    let Ok(file) = path.metadata() else { return Ok(None) };
    if file.permissions().mode() & 0o077 != 0 {
        return Err(format!("other users can open {0}; run `chmod 600 {0}`", path.display()));
    }
    Ok(find_in(TextFile::read(&path).map_err(|cause| cause.to_string())?.text(), login))
}

pub(super) fn advice(Login { host, port, database, user }: &Login) -> String {
    let (host, path) = (host.replace(':', "\\:"), path());
    format!(
        "the server wants a password; add the line {host}:{port}:{database}:{user}:PASSWORD to {}, with no * for the host or the port",
        path.display()
    )
}

fn find_in(text: &str, login: &Login) -> Option<String> {
    text.lines().filter(|line| !line.starts_with('#')).find_map(|line| {
        let fields = fields(line);
        let [host, port, database, user, password, ..] = &fields[..] else { return None };
        let fits = |given: &str, wanted: &str| given == "*" || given == wanted;
        let is_server = host != "*" && *host == login.host && port.parse() == Ok(login.port);
        (is_server && fits(database, &login.database) && fits(user, &login.user))
            .then(|| password.clone())
    })
}

/// Colons separate the fields, and a backslash makes the next character plain.
fn fields(line: &str) -> Vec<String> {
    let (mut fields, mut field, mut characters) = (Vec::new(), String::new(), line.chars());
    while let Some(character) = characters.next() {
        match character {
            ':' => fields.push(std::mem::take(&mut field)),
            '\\' => field.push(characters.next().unwrap_or('\\')),
            other => field.push(other),
        }
    }
    fields.push(field);
    fields
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_password_is_only_for_the_server_beside_it() {
        let file = "# db:5432:*:*:comment\n*:*:*:*:any\ndb:*:*:*:any\n\ndb:5432:other:*:no\n\
                    db:5432:*:peis:a\\:b\\\\c\n\\:\\:1:5432:home:*:six";
        let find = |host: &str, port| {
            find_in(
                file,
                &Login { host: host.into(), port, database: "home".into(), user: "peis".into() },
            )
        };
        assert_eq!(find("db", 5432).as_deref(), Some("a:b\\c"));
        assert_eq!(find("::1", 5432).as_deref(), Some("six"));
        assert_eq!(
            [find("db", 5433), find("elsewhere", 5432), find("*", 5432)],
            [None, None, None]
        );
    }
}
