package ui

import (
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"vane.local/console/ca"
	"vane.local/console/verify"
)

func (d *driver) issue(agent string) ca.Passport {
	return must(
		d.elsewhere().IssuePassport(d.t.Context(), ca.PassportRequest{AgentID: agent, Scopes: verify.Scopes{"tool:search"}}),
	)
}

func TestVerify(t *testing.T) {
	t.Parallel()
	atBothSizes(t, withAcme("a"), func(d *driver) {
		p := d.issue("a")
		d.press("2").
			pasteIn("curl -H 'Authorization: Bearer "+p.Token+"' localhost").
			sees("✓ VALID tool not checked", "Removed a curl command",
				"✓ 1 Parse", "✓ 13 Chain acme → a", "· 14 Tool scope", "✓ 15 Revocation", "Receipt", "a acts for acme.", "Claims verified")
		d.press("g j j j j").sees("Step 5 · Expiry", `▶ "exp": 1800018000, in 1h`, "2027-01-15 13:00:00 UTC")

		d.press("t").
			write("sea").
			sees("REFUSED at step 14 · SCOPE_DENIED", "Issue a passport with the").
			write("rch").
			sees("every step passed").
			press("enter")
		d.press("T").
			enter("soon").
			sees(`"soon" is not Unix`).
			press("ctrl+u").
			write("+2h").
			sees("step 5 · TOKEN_EXPIRED", "expired 1h ago", "· 6 Not-before not reached", "Claims unverified")
		d.press("esc").sees("every step passed")
		d.press("b").
			enter(strings.Repeat("a", 32)).
			press("ctrl+s").
			sees("step 13a · MISSING_NONCE").
			press("b ctrl+u ctrl+s").
			sees("every step passed")

		d.press("space").sees("REPLAY step 1 of 15", "✓ 1 Parse", "· 2 Algorithm").lacks("VALID").lacks("Receipt")
		d.press(strings.Repeat("space ", 14)).sees("REPLAY step 15 of 15").press("space").sees("VALID", "Receipt")
		d.press("enter").sees(`"type": "VaneAttestationReceipt"`).press("esc")

		for mutation, caught := range map[string]string{
			"flip": "step 4 · SIGNATURE_INVALID", "alg: none": "step 2 · ALGORITHM_MISMATCH", "widen": "step 4 · SIGNATURE_INVALID",
			"extend": "step 4", "swap": "step 4", "the type": "step 3 · WRONG_TOKEN_TYPE", "repeat": "step 1 · MALFORMED_TOKEN",
		} {
			d.press("m").enter(mutation).sees(caught, "mutated:")
		}
		d.press("m").
			enter("restore").
			sees("every step passed").
			press("[").
			sees("REFUSED").
			press("h enter").
			sees("every step passed")

		must(d.elsewhere().Revoke(d.t.Context(), verify.KindPassport, p.ID, "by phone"))
		d.wait(time.Second)
		d.sees("step 15 · PASSPORT_REVOKED", "by phone").press("esc").sees("AGENT")
	})
}

func TestVerifyChangesTheTrustedKey(t *testing.T) {
	t.Parallel()
	atBothSizes(t, withAcme("a"), func(d *driver) {
		p := d.issue("a")
		d.press(":").enter("create a company").enter("globex")
		d.pasteIn(p.Token).sees("Close this dialog first").press("esc")
		d.pasteIn(p.Token).
			sees("SIGNATURE_INVALID", "acme, a company in this").
			press("c enter").
			sees("VALID", "trusting acme")
		d.press("c").enter("globex").sees("SIGNATURE_INVALID")
		d.pasteIn(p.CAPublicKey).sees("VALID tool and revocation not checked")
		d.pasteIn(p.CAPublicKey + "-----BEGIN X509 CRL-----\n-----END X509 CRL-----").
			sees("skipped a PEM block of type X509 CRL")
		d.press("c").enter("public key").pasteIn(strings.Split(p.CAPublicKey, "\n")[1]).press("enter").sees("Trusting 1 key")
		d.press("c").enter("public key").pasteIn(`{"kty":"RSA"}`).press("enter").sees("JWK of type RSA")
		d.press("ctrl+u").pasteIn(p.CAPublicKey).press("enter").sees("VALID")
	})
}

func TestTheGalleryShowsEachCode(t *testing.T) {
	t.Parallel()
	atBothSizes(t, withDemo, func(d *driver) {
		d.press("6")
		for _, sample := range d.demo.Gallery {
			d.press("e").pasteIn(sample.Title).press("enter")
			if sample.Code == "" {
				d.sees("✓ VALID")
			} else {
				d.sees("· "+string(sample.Code), "Why it was refused", "→ ")
			}
		}
	})
}

func TestPasting(t *testing.T) {
	t.Parallel()
	atBothSizes(t, withAcme("a", "b"), func(d *driver) {
		a := d.issue("a")
		b := d.issue("b")
		d.pasteIn(a.Token+"\n"+b.Token).
			sees("Found 2 tokens", "1. passport of a", "2. passport of b").
			press("down enter").
			sees("b acts for acme")
		d.pasteIn(a.Token+"==").sees("MALFORMED_TOKEN", "padding")
		d.pasteIn(a.Token[:100] + "...").sees("truncated")
		d.pasteIn("vane_0123456789ab_secret").sees("this is an API key").lacks("secret")
		d.pasteIn(" \n").sees("the input is empty")
		d.pasteIn(strings.Repeat("x", 1<<20+1)).sees("limit of 1 MiB")
		d.press("2 /").pasteIn(a.Token).sees("a acts for acme")
		d.press("2 x").pasteIn(a.Token).sees("has a token").lacks("eyJ").press("esc")

		d.clipboard.content = b.Token
		d.press("ctrl+v").sees("b acts for acme")
		path := filepath.Join(d.t.TempDir(), "token")
		d.press("w").pasteIn(path).press("enter")
		if info := must(os.Stat(path)); info.Mode().Perm() != 0o600 {
			d.t.Errorf("a token was written with mode %o", info.Mode().Perm())
		}
		d.pasteIn(a.Token).press("n").pasteIn(path).press("enter").sees("b acts for acme")

		d.clipboard.absent = true
		d.sent = nil
		d.press("ctrl+v").sees("No clipboard can be read").press("y").sees("OSC 52, unconfirmed").lacks("Copied")
		if len(d.sent) != 1 {
			d.t.Errorf("sent %v to the terminal, want the one token", d.sent)
		}
	})
}

func TestTheHistoryGoesBackToATokenWithFewerRows(t *testing.T) {
	t.Parallel()
	inTheOffice(t, func(d *driver, o *office) {
		d.pasteIn(must(o.AgentSVID(d.t.Context(), "bot")).Token).sees("VALID")
		d.pasteIn(o.passport + "A").sees("REFUSED")
		d.pasteIn(o.passport).sees("Receipt")
		d.press("[").sees("REFUSED").press("] [ [").sees("VALID").lacks("Receipt")
	})
}
