package ui

import (
	"crypto/ed25519"
	"os"
	"strings"
	"testing"
	"time"

	"github.com/go-json-experiment/json"

	"vane.local/console/verify"
	"vane.local/console/verify/guard"
)

func addPartner(d *driver, org string) {
	public, _, _ := ed25519.GenerateKey(nil)
	keys := verify.KeySet{must(verify.NewKey(public))}
	must(d.elsewhere().AddPartner(d.t.Context(), org, keys, verify.Scopes{"tool:search"}))
}

func TestTwoHomesBecomePartnersFromTheirConsoles(t *testing.T) {
	t.Parallel()
	atBothSizes(t, withAcme("buyer"), func(acme *driver) {
		globex := start(acme.t, 80, 24, func(d *driver, _ *Options) {
			must(d.openHome().CreateCompany(d.t.Context(), "globex", ""))
		})
		acme.press(":").enter("add a partner").press("esc").sees("No partners yet", "y copy our key").press("y")
		key := acme.clipboard.content
		acme.press("4 n").write("buyer").press("tab tab").write("tool:*").press("tab tab tab tab tab").write("globex")
		acme.sees("15m").press("ctrl+s").sees("Cross-org token for globex").press("y")
		token := acme.clipboard.content
		acme.press("v").sees("step 13f · TARGET_MISMATCH").press("O").enter("globex").sees("✓ VALID", "as globex")

		globex.pasteIn(token).sees("step 3a · CROSS_ORG_UNKNOWN_ORIGIN", "on the CA screen")
		globex.press(":").enter("add a partner").enter("acme").pasteIn(key).press("enter").enter("tool:search")
		globex.sees("Added the partner acme with 1 key").selects("● trusted acme")
		globex.pasteIn(token).sees("✓ VALID", "cross-org").press("t").enter("pay").sees("step 14a · SCOPE_DENIED")
		decide := func(want verify.Code) {
			call := guard.Call{Passport: strings.TrimSpace(token), Server: "shop", Tool: "search"}
			if got := must(globex.sh.Company.Gate().Decide(acme.t.Context(), call)); got.Code != want {
				acme.t.Errorf("got %+v, want %q", got, want)
			}
		}
		decide("")
		globex.press("5").sees("buyer@acme")
		globex.press(":").enter("add a partner").press("esc x").sees("Remove the partner acme").enter("contract ended")
		globex.sees("No partners yet")
		decide(verify.CrossOrgUnknownOrigin)

		acme.press("4 /").
			enter("cross-org").
			selects("buyer").
			sees("cross-org, for globex").
			press("x").
			enter("done").
			sees("Revoked")
		acme.pasteIn(token).sees("PASSPORT_REVOKED")
	})
}

func TestVanesOwnCrossOrgTokenVerifiesAtItsTarget(t *testing.T) {
	t.Parallel()
	data, err := os.ReadFile("../../shared/vectors/vane/cross-org.json")
	if err != nil && os.Getenv("CI") != "true" {
		t.Skip("the outside conformance vectors are not in ../shared/vectors")
	}
	var vector struct {
		Response struct {
			Token  string `json:"token"`
			Key    string `json:"caPublicKey"`
			Origin string `json:"originOrg"`
			Target string `json:"targetOrg"`
		} `json:"response"`
		At int64 `json:"verifyAt"`
	}
	must(0, json.Unmarshal(data, &vector))
	theirs := vector.Response
	d := start(t, 140, 40, func(d *driver, _ *Options) {
		d.now = time.Unix(vector.At, 0)
		target := must(d.openHome().CreateCompany(t.Context(), theirs.Target, ""))
		keys := must(verify.ParseKeys([]byte(theirs.Key)))
		must(target.AddPartner(t.Context(), theirs.Origin, keys, verify.Scopes{"tool:search"}))
	})
	d.pasteIn(theirs.Token).sees("✓ VALID", "cross-org", "13f", "14a")
}
