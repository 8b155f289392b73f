#[path = "../../benches/sizes/files.rs"]
mod files;

#[test]
fn of_four_gigabytes_only_the_headers_are_read() {
    let folder = tempfile::tempdir().unwrap();
    for [_, large] in files::write(folder.path()) {
        assert!(large.metadata().unwrap().len() > 4_000_000_000);
        let bytes = files::read(&large);
        assert!(bytes < 1 << 20, "{bytes} bytes of {}", large.display());
    }
}
