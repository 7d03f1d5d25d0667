use std::fs;
use std::path::Path;

use peis_devices::Policy;
use peis_gateway::Log;

use crate::HomeAssistantGateway;
use crate::permission::Rules;
use crate::server::Server;
use crate::token::Token;

#[test]
fn urls_are_read_or_refused_without_showing_a_secret() {
    for (url, read) in [
        ("http://hub:8123/", "http://hub:8123"),
        ("HTTPS://[::1]", "https://[::1]:443"),
        ("ws://10.0.0.2:8123/api/websocket", "http://10.0.0.2:8123"),
        ("http://proxy/home/", "http://proxy:80/home"),
    ] {
        assert_eq!(Server::parse(url).unwrap().to_string(), read);
    }
    let wrong = "hub:8123 ftp://hub http:// http://hub:0 http://hub:99999 http://hub:x";
    for url in wrong.split(' ').chain(["", "http://me:hunter2@hub", "http://hub/?token=hunter2"]) {
        assert!(!Server::parse(url).unwrap_err().to_string().contains("hunter2"));
    }
}

#[test]
fn the_token_is_in_no_error_and_no_debug_output() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("token");
    for bad in [&b""[..], b"Bearer hunter2", b"hunter2\nhunter2", b"hunter2\xff\0"] {
        fs::write(&path, bad).unwrap();
        let error = Token::read(&path).unwrap_err();
        assert!(error.to_string().contains("token") && !format!("{error:?}").contains("hunter2"));
    }
    assert!(!Token::read(Path::new("eyJhunter2")).unwrap_err().to_string().contains("hunter2"));

    fs::write(&path, "\u{feff}hunter2\r\n").unwrap();
    let gateway = HomeAssistantGateway::new("http://hub", &path, Log::new(|_| ())).unwrap();
    assert_eq!(gateway.token.secret(), "hunter2");
    assert!(!format!("{gateway:?}").contains("hunter2"));
}

#[test]
fn a_writable_pattern_that_can_match_nothing_is_refused() {
    for pattern in ["lamp:on", "ha:light.desk#state"] {
        let rules =
            Rules::new("ha".parse().unwrap(), vec![pattern.parse().unwrap()], Policy::default());
        assert!(rules.err().unwrap().to_string().contains("can match no entity"));
    }
}
