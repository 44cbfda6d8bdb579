package flow

import (
	"context"
	"io"
	"strings"

	tea "charm.land/bubbletea/v2"

	"vane.local/console/ca"
	"vane.local/console/ui/internal/draw"
	"vane.local/console/ui/internal/kit"
	"vane.local/console/ui/internal/shell"
)

// showToken shows a new token, ready to copy, write or verify.
func showToken(sh *shell.Shell, title, what, holder, token string, describe func(*kit.Doc)) {
	pager := sh.NewPager(title, func(d *kit.Doc) {
		describe(d)
		d.Gap()
		d.Line(kit.Chop(draw.Token(d, token, len(token)), d.Width)...)
	})
	pager.Extra = append(CopyActions(sh, what, holder+"-"+strings.ToLower(what)+".jwt", Text(token)),
		kit.Act("v", "verify", "", func() tea.Cmd {
			sh.Close(pager)
			return sh.Inspect(token, holder+"'s "+what)
		}))
	sh.Show(pager)
}

// ShowAPIKey shows a new API key, for the only time.
func ShowAPIKey(sh *shell.Shell, title, companyID, secret string) {
	use := "Programs act for " + companyID + " with this API key. The console does not need it."
	showOnce(sh, title, "API key", companyID+"-api-key.txt", use, secret)
}

// ShowSecret shows any other new secret, and what it is for.
func ShowSecret(sh *shell.Shell, title, what, use, secret string) {
	showOnce(sh, title, what, sh.Company.ID+"-"+strings.ReplaceAll(what, " ", "-")+".txt", use, secret)
}

func showOnce(sh *shell.Shell, title, what, fileName, use, secret string) {
	pager := sh.NewPager(title, func(d *kit.Doc) {
		d.Para(d.Text(use))
		d.Gap()
		d.Bytes([]byte(secret), d.Signature)
		d.Gap()
		d.Hang(d.Warn("! "), d.Warn("It is shown only this once."))
	})
	pager.Extra = CopyActions(sh, what, fileName, Text(secret))
	pager.Sticky = true
	sh.Show(pager)
}

// Text is content that is at hand.
func Text(content string) shell.Work[string] {
	return func(context.Context, *ca.Company) (string, error) { return content, nil }
}

// CopyActions gives CopyAction and WriteAction.
func CopyActions(sh *shell.Shell, what, fileName string, content shell.Work[string]) []kit.Action {
	return []kit.Action{CopyAction(sh, what, content), WriteAction(sh, what, fileName, content)}
}

// CopyAction gives y, which copies content.
func CopyAction(sh *shell.Shell, what string, content shell.Work[string]) kit.Action {
	return kit.Act("y", "copy", "Copy the "+what, func() tea.Cmd {
		return shell.HoldingKeysOrFail(sh, content, func(s string) tea.Cmd { return sh.Copy(what, s) })
	}).Deliberately()
}

// WriteAction gives w, which writes content to a file.
func WriteAction(sh *shell.Shell, what, fileName string, content shell.Work[string]) kit.Action {
	write := func(ctx context.Context, c *ca.Company, w io.Writer, _ ca.Progress) error {
		s, err := content(ctx, c)
		if err == nil {
			_, err = io.WriteString(w, strings.TrimSuffix(s, "\n")+"\n")
		}
		return err
	}
	return sh.Local(kit.Act("w", "write", "Write the "+what+" to a file", func() tea.Cmd {
		return WriteFile(sh, what, fileName, write)
	}))
}

// TokenActions gives v, and then y and w, for a stored credential. They are blocked while its ID is empty.
func TokenActions(sh *shell.Shell, c ca.Credential) (verifying kit.Action, copying []kit.Action) {
	token := func(ctx context.Context, company *ca.Company) (string, error) { return company.Token(ctx, c.ID) }
	what := string(c.Kind)
	if what == "" {
		what = "token"
	}
	inspect := kit.Act("v", "verify", "Verify the "+what, func() tea.Cmd {
		return shell.HoldingKeysOrFail(sh, token,
			func(token string) tea.Cmd { return sh.Inspect(token, c.AgentID+"'s "+what) })
	})
	restrict := func(action kit.Action) kit.Action {
		return sh.ForRole(ca.RoleAdmin, action).Unless(c.ID == "", "select a "+what+" first")
	}
	write := WriteAction(sh, what, c.AgentID+"-"+what+".jwt", token)
	return restrict(inspect), []kit.Action{restrict(CopyAction(sh, what, token)), restrict(write)}
}
