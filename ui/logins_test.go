package ui

import (
	"crypto/sha256"
	"encoding/base64"
	"fmt"
	"strings"
	"testing"

	"vane.local/console/ca"
)

// logsIn begins Editor's login from a browser. It returns the code on the page, and a function that finishes as the client.
func (o *office) logsIn() (code string, finish func()) {
	ctx := o.d.t.Context()
	verifier := strings.Repeat("v", 43)
	challenge := sha256.Sum256([]byte(verifier))
	visit := ca.BrowserVisit{
		Redirect:  "http://127.0.0.1:7/back",
		Address:   "192.0.2.7",
		Challenge: base64.RawURLEncoding.EncodeToString(challenge[:]),
	}
	visit.ClientID = must(o.RegisterClient("Editor", []string{visit.Redirect}))
	wait := must(o.VisitFromBrowser(ctx, visit))
	visit.Cookie = wait.Cookie
	return wait.Code, func() {
		proof := ca.LoginProof{ClientID: visit.ClientID, Verifier: verifier}
		proof.Code = must(o.VisitFromBrowser(ctx, visit)).AuthorizationCode
		o.passport = must(o.SignInWithLogin(ctx, proof, ca.SignInRequest{})).Token
	}
}

func TestACodeFromABrowserIsAuthorizedAndWhyEndsItsLogin(t *testing.T) {
	t.Parallel()
	inTheOffice(t, func(d *driver, o *office) {
		code, finish := o.logsIn()
		d.press("2 b").enter("AAAA-AAAA").enter("bot").sees("A code from a browser", "No browser waits")
		d.press("esc b").enter(strings.ToLower(code)).enter("bot")
		d.sees("Let this client sign in as bot?", "Editor", "http://127.0.0.1:7/back", "tool:read").press("a")
		finish()
		o.calls("read", `{"path":"/srv/a"}`, "")

		d.notices().press("9 W").sees("signed in from a browser that ops-lead").press("o")
		d.sees("End bot's login Editor (browser)").press("ctrl+s").sees("Ended bot's login")
		o.calls("read", `{"path":"/srv/a"}`, "PASSPORT_REVOKED")
		d.press("o").sees("That login has already ended")
	})
}

func TestACodeForANewAgentDelegatesFirst(t *testing.T) {
	t.Parallel()
	inTheOffice(t, func(d *driver, o *office) {
		code, finish := o.logsIn()
		d.press("2 b").enter(code).enter("newcomer").sees("newcomer needs a delegation")
		d.press("ctrl+s ctrl+s").sees("Let this client sign in as newcomer?").press("a")
		finish()
		o.calls("read", `{"path":"/srv/a"}`, "")
	})
}

func TestOneOfSeveralLoginsIsEndedOnTheAgentsScreen(t *testing.T) {
	t.Parallel()
	inTheOffice(t, func(d *driver, o *office) {
		code, finish := o.logsIn()
		must(o.AuthorizeLogin(t.Context(), must(o.OfferLogin(t.Context(), "bot", code))))
		finish()
		d.press("2 /").enter("bot").press("o").sees("End which of bot's logins?", "(secret)", "Editor (browser)")
		d.press("enter").sees("Nobody can sign in with that secret again").press("ctrl+s")
		if left := must(o.Logins(t.Context(), "bot")); len(left) != 1 || left[0].Label != "Editor" {
			t.Errorf("the logins are %+v", left)
		}
	})
}

func TestTwoLoginsOfOneClientCanBeToldApart(t *testing.T) {
	t.Parallel()
	inTheOffice(t, func(d *driver, o *office) {
		var origins []string
		for range 2 {
			code, finish := o.logsIn()
			login := must(o.AuthorizeLogin(t.Context(), must(o.OfferLogin(t.Context(), "bot", code))))
			finish()
			origins = append(origins, fmt.Sprintf("#%d by %s for 192.0.2.7", login.RecordIndex, login.AuthorizedBy))
		}
		d.press("2 /").enter("bot").press("o").sees(origins...)
		d.press("down down enter").sees("It was made in record " + origins[1]).lacks(origins[0])
	})
}
