//! A C, a Java and an async Rust peer share rounds.

use reowolf::{AsyncConnector, ErrorKind, Result};

use crate::support::{CProgram, PATIENCE, Process, java, root};

async fn offer(party: &mut AsyncConnector, give: &str, want: &str) -> Result<Vec<u8>> {
    party.put("give", give)?;
    party.put("want", want)?;
    party.get("got")?;
    party.sync(PATIENCE).await?;
    Ok(party.gotten("got")?.to_vec())
}

#[tokio::test]
async fn a_trade_round_three_languages_fails_for_all_and_then_commits_for_all() -> Result<()> {
    // Goods pass from Rust to C, to Java, and back. At first C gives what Java does not want.
    let program = CProgram::build("tests/java/party.c");
    let mut c = program.spawn(&["chalk", "apples", "cheese", "apples"]);
    let mut jvm = Process::spawn(java().args(["Party", "bread", "cheese", "bread", "cheese"]));
    let mut rust = AsyncConnector::new();
    rust.configure_file(root().join("pdl/trade.pdl"), "party")?;
    for port in ["give", "want", "got"] {
        rust.bind_native(port)?;
    }
    rust.bind_passive("previous", "127.0.0.1:0").await?;
    rust.bind_active("next", c.read_after("listening on ")).await?;
    c.write_line(&jvm.read_after("listening on "));
    jvm.write_line(rust.local_address("previous")?);
    rust.connect(PATIENCE).await?;

    let refusal = offer(&mut rust, "apples", "bread").await.unwrap_err();
    assert_eq!(refusal.kind(), ErrorKind::NoSolution, "{refusal}");
    assert_eq!(offer(&mut rust, "apples", "bread").await?, b"bread");
    rust.close().await;
    assert_eq!(c.succeed(), "refused\ngot apples\n");
    assert_eq!(jvm.succeed(), "refused\ngot cheese\n");
    Ok(())
}
