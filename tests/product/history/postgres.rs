//! History on Debian's PostgreSQL, which the test starts on loopback as the user `postgres`.

use std::fs::{self, Permissions};
use std::net::TcpListener;
use std::os::unix::fs::PermissionsExt;

use rustix::process::Signal;

use super::{HISTORY, lines, until_cause, until_story};
use crate::support::{Host, Running};

const PASSWORD: &str = "hunter:2";

/// A folder with a server's data and certificate, and the port that the server uses.
struct Cluster {
    folder: Host,
    port: u16,
}

impl Cluster {
    fn new() -> Self {
        let folder = Host::new();
        folder.write("password", PASSWORD);
        folder.ok(
            "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=db \
                   -addext subjectAltName=IP:127.0.0.1 -addext basicConstraints=CA:FALSE \
                   -keyout server.key -out server.crt",
        );
        folder.ok("chown -R postgres .");
        folder.ok(&Self::program("initdb -D data -U peis -A scram-sha-256 --pwfile password --no-sync -E UTF8 --locale C"));
        let port = TcpListener::bind("127.0.0.1:0").unwrap().local_addr().unwrap().port();
        Self { folder, port }
    }

    fn program(line: &str) -> String {
        let versions = fs::read_dir("/usr/lib/postgresql").unwrap();
        let newest = versions.map(|it| it.unwrap().path()).max().unwrap();
        format!(
            "setpriv --reuid postgres --regid postgres --clear-groups {}/bin/{line}",
            newest.display()
        )
    }

    fn start(&self) -> Running {
        let mut server = self.folder.start(&Self::program(&format!(
            "postgres -D data -h 127.0.0.1 -p {} -k '' -c fsync=off -c shared_buffers=8MB \
             -l -c ssl_key_file=../server.key -c ssl_cert_file=../server.crt",
            self.port
        )));
        server.expect("ready to accept connections");
        server
    }
}

#[test]
#[ignore = "needs root, PostgreSQL and openssl"]
fn history_in_postgresql_outlasts_a_restart_of_the_server_and_keeps_its_password() {
    let (host, cluster) = (Host::new(), Cluster::new());
    let (mut server, port) = (cluster.start(), cluster.port);
    let url = format!("postgres://peis@127.0.0.1:{port}/postgres");
    let env = format!(
        "env PGPASSFILE=pgpass SSL_CERT_FILE={}",
        cluster.folder.path("server.crt").display()
    );
    let _room = host.serve("room celsius=20");
    let line = format!("{env} {HISTORY} -vv --param 'store={url}?sslmode=require'");
    let mut history = host.start(&line);

    until_cause(&host, &format!("add the line 127.0.0.1:{port}:postgres:peis:PASSWORD to pgpass"));
    host.write("pgpass", format!("127.0.0.1:{port}:*:peis:{}", PASSWORD.replace(':', "\\:")));
    until_cause(&host, "chmod 600 pgpass");
    fs::set_permissions(host.path("pgpass"), Permissions::from_mode(0o600)).unwrap();
    host.ok(r#"peis set room:celsius '"a\u0000é"'"#);
    until_story(&host, "room:celsius", r#"20 "a\u0000é""#);

    // QUIT is a crash, after which the server recovers from its log.
    let mut expected = String::from(r#"20 "a\u0000é""#);
    for (signal, value) in [(Signal::INT, 21), (Signal::QUIT, 22)] {
        server.signal(signal);
        server.end();
        host.ok(&format!("peis set room:celsius {value}"));
        until_cause(&host, "changes are waiting");
        server = cluster.start();
        expected += &format!(" {value}");
        until_story(&host, "room:celsius", &expected);
        host.until("history:status", "running");
    }
    assert!(!host.ok("peis ls --json").contains("hunter"));
    history.signal(Signal::KILL);
    history.end();
    assert!(!history.said.concat().contains("hunter"));
    let _history = host.start(&line);
    until_story(&host, "room:celsius", &format!("{expected} history-stopped resumed"));
    assert_eq!(lines(&host, "room:celsius --since 1h --step 1h")[0]["max"], 22.0);

    let read =
        |env: &str, url: &str| format!("{env} peis history room:celsius --csv --store '{url}'");
    assert_eq!(host.ok(&read(&env, &url)).lines().count(), 5);
    host.fails(&read("env PGPASSFILE=pgpass", &format!("{url}?sslmode=require")), 1, "certificate");
    // The same server, by a name that the file does not give the password to.
    host.fails(&read(&env, &url.replace("127.0.0.1", "localhost")), 2, "wants a password");
    let psql = |sql: &str| host.ok(&format!("{env} psql {url} -Atc \"{sql}\""));
    assert_eq!(
        psql("SELECT count(*) FROM history WHERE address = 'room:celsius' AND event = 'set'"),
        "4"
    );

    host.ok("peis set history:param.days 0.00001");
    until_story(&host, "room:celsius", "");
    psql("UPDATE history_state SET version = 2");
    host.fails(&read(&env, &url), 2, "has version 2");
    server.signal(Signal::INT);
    server.end();
}
