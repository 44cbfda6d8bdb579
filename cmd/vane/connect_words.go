package main

import (
	"cmp"
	"fmt"
	"path/filepath"
	"strings"
	"time"

	"vane.local/console/ca"
	"vane.local/console/cmd/vane/internal/clients"
	"vane.local/console/verify"
	"vane.local/console/verify/text"
)

func (c *connection) describeDelegation(made ca.Connection) {
	r := c.report
	r.Connection = &made
	r.EndsAt = made.Delegation.EndsAt.Time
	if made.Registered {
		r.step("register", "registered", "the agent %s", c.agent)
	}
	if made.Delegated {
		r.step("allow", "allowed", "it %s, subject to your rules", allowance(made.Delegation.Scopes))
	}
	if made.Replaced != "" {
		r.step("revoke", "revoked", "the delegation %.8s, which that replaces", made.Replaced)
	}
	if revoked := made.Revoked; revoked != nil {
		r.warn("%s revoked the last delegation of %s at %s (%s). Connecting gives it authority again.",
			cmp.Or(revoked.By, "Someone"), c.agent, text.Date(revoked.At.Time), cmp.Or(revoked.Reason, "no reason given"))
	}
	for _, other := range made.Others {
		r.warn("%s also holds the delegation %.8s, so it may use %s too.", c.agent, other.ID, scopesText(other.Scopes))
	}
}

func allowance(scopes verify.Scopes) string {
	if _, everyTool := scopes.Match("tool:*"); everyTool || scopes == nil {
		return "every tool (" + cmp.Or(scopes.String(), "any scope") + ")"
	}
	return "only " + scopes.String()
}

// describe completes the report, once the rest has been done.
func (c *connection) describe(was entry, edit clients.Edit) {
	r := c.report
	if was.agent != "" && was.place() != c.place() {
		r.warn("This moves it from %s to %s, where other rules hold.", was.place(), c.place())
	}
	r.Home, r.Authority, r.CompanyID, r.AgentID = c.home, c.authority, c.company, c.agent
	next := "restart the client"
	if c.client != nil {
		next = c.client.Next
		c.describeHook(edit)
	} else {
		c.describeGuards(edit)
	}
	if edit.Changes() && edit.Backup() != "" {
		r.Backup = edit.Backup()
		r.step("keep", "kept", "a backup in %s", r.Backup)
	}
	switch {
	case c.dryRun:
		r.Diff = edit.Diff()
		r.Summary = "Connecting " + c.name() + " would:"
	case edit.Changes():
		r.Summary = "Connected " + c.name() + "."
	default:
		r.Summary = "Renewed the connection of " + c.name() + "."
	}
	if !r.Changed {
		r.Summary = c.name() + " is connected already, so nothing was changed."
	}
	if edit.Changes() && !c.dryRun {
		r.note("Next: %s. Its calls then show in the console, on 9.", next)
	}
	renewal := "To renew it, run: vane connect " + c.words()
	if c.authority != "" {
		renewal = "The authority's operator renews it."
	}
	r.note("The delegation ends on %s. %s", text.Date(r.EndsAt), renewal)
	kept := "Each call's arguments, file contents too, are kept for " + lengthOf(c.keepArgs.or(ca.DefaultKeepArgs)) + "."
	if c.keepArgs.or(ca.DefaultKeepArgs) == 0 {
		kept = "A call's arguments are kept only while it waits for a person."
	}
	r.note("The client's own permission prompts remain. %s", kept)
	r.note("To undo this: vane disconnect %s", c.words())
	r.note("If vane cannot run, %s", c.byHand())
}

// place names an entry's agent and authority.
func (e entry) place() string {
	return fmt.Sprintf("the agent %s of %s at %s", e.agent, e.company, cmp.Or(e.authority, hidePasswords(e.db), e.home))
}

func lengthOf(d time.Duration) string {
	if d == 7*24*time.Hour {
		return "a week"
	}
	return text.Span(d)
}

func (c *connection) describeHook(edit clients.Edit) {
	r := c.report
	if edit.Changes() {
		r.step("put", "put", "vane's hook in %s", c.file)
	}
	if obstacle := c.client.Obstacle(edit.After); obstacle != "" {
		r.warn("The hook will not run until you mend %s: %s.", c.file, obstacle)
	}
	if c.client.Caveat != "" {
		r.warn("%s", c.client.Caveat)
	}
}

func (c *connection) describeGuards(edit clients.Edit) {
	var guarded []string
	for _, server := range c.report.Servers {
		if server.Unguarded == "" {
			guarded = append(guarded, server.Name)
		} else {
			c.report.warn("%s is left unguarded, because %s.", server.Name, server.Unguarded)
		}
	}
	if edit.Changes() {
		c.report.step("put", "put", "a guard before %s in %s", strings.Join(guarded, ", "), c.file)
	}
}

// byHand says how to undo the edit without vane.
func (c *connection) byHand() string {
	switch {
	case c.client == nil:
		return `give each server its own "command" again, and delete its "args" up to the "--" and the word after it.`
	case filepath.Ext(c.file) == ".js":
		return "delete " + c.file + " by hand."
	}
	return fmt.Sprintf(`delete by hand the entries with "hook %s" under "hooks" in %s.`, c.client.Name, c.file)
}
