// Package draw shows credentials, tokens and records, the same way on every screen.
package draw

import (
	"slices"
	"strings"
	"time"

	"vane.local/console/ca"
	"vane.local/console/ui/internal/kit"
	"vane.local/console/verify"
	"vane.local/console/verify/text"
)

// State is how a status looks: always a symbol and a word, whatever the colours.
type State struct {
	Symbol, Word string
	Ink          kit.Ink
}

func (s State) String() string { return s.Ink(s.Symbol + " " + s.Word) }

// StateOf gives a credential's state at a time.
func StateOf(on kit.Themed, c ca.Credential, now time.Time) State {
	t := on.Inks()
	switch status := c.StatusAt(now); {
	case status == ca.Revoked:
		return State{"✗", "revoked", t.Bad}
	case status == ca.Expired:
		return State{"○", "expired", t.Dim}
	case c.EndsAt.Sub(now) <= ca.ExpiringWithin:
		return State{"◐", "expiring", t.Warn}
	}
	return State{"●", "live", t.Good}
}

// Remaining says how long a credential has left, or how long ago it ended.
func Remaining(on kit.Themed, c ca.Credential, now time.Time) string {
	t := on.Inks()
	switch c.StatusAt(now) {
	case ca.Revoked:
		return t.Dim(text.Brief(now.Sub(c.RevokedAt.Time)) + " ago")
	case ca.Expired:
		return t.Dim(text.Brief(now.Sub(c.EndsAt.Time)) + " ago")
	default:
		return text.Brief(c.EndsAt.Sub(now))
	}
}

// LifeBar draws the share of a credential's life that is left.
func LifeBar(on kit.Themed, c ca.Credential, now time.Time, width int) string {
	t := on.Inks()
	if c.StatusAt(now) != ca.Live {
		return t.Bar(0, width, t.Dim)
	}
	return t.Bar(float64(c.EndsAt.Sub(now))/float64(max(time.Second, c.ExpiresAt.Sub(c.IssuedAt.Time))), width,
		StateOf(t, c, now).Ink)
}

// Scopes draws a list of scopes, with a warning on whatever allows everything.
func Scopes(on kit.Themed, scopes verify.Scopes) string {
	t := on.Inks()
	if scopes == nil {
		return t.Warn("unrestricted")
	}
	drawn := make([]string, len(scopes))
	for i, scope := range scopes {
		drawn[i] = t.Info(scope)
		if scope == "*" {
			drawn[i] = t.Warn("* (everything)")
		}
	}
	return strings.Join(drawn, " ")
}

// Allows draws a credential's scopes or, once it has ended, why or what they were.
func Allows(on kit.Themed, c ca.Credential, now time.Time) string {
	t := on.Inks()
	if c.Reason != "" {
		return t.Dim(c.Reason)
	}
	if c.StatusAt(now) != ca.Live {
		return t.Dim(c.Scopes.String())
	}
	return Scopes(t, c.Scopes)
}

// Token draws a token in three colours. Past maximum characters, it leaves out the middle of the longest parts.
func Token(on kit.Themed, token string, maximum int) string {
	t := on.Inks()
	parts := strings.SplitN(token, ".", 3)
	runes := make([][]rune, len(parts))
	room := make([]int, len(parts))
	total := len(parts) - 1
	for i, part := range parts {
		runes[i] = []rune(text.Escape(part[:min(len(part), verify.MaxTokenBytes)]))
		room[i] = min(len(runes[i]), maximum)
		total += room[i]
	}
	for ; total > max(maximum, 8); total-- {
		longest := 0
		for i := range room {
			if room[i] > room[longest] {
				longest = i
			}
		}
		room[longest]--
	}
	for i, ink := range []kit.Ink{t.Header, t.Payload, t.Signature}[:len(parts)] {
		part, head := runes[i], room[i]/2
		parts[i] = ink(string(part))
		if room[i] < len(part) {
			parts[i] = ink(string(part[:head])) + t.Dim("…") + ink(string(part[len(part)-max(0, room[i]-head-1):]))
		}
	}
	return strings.Join(parts, t.Strong("."))
}

// Sentence reads a chain from its holder up: "b acts for a, which acts for acme."
func Sentence(on kit.Themed, chain []string) string {
	t := on.Inks()
	var sentence strings.Builder
	for i, id := range slices.Backward(chain) {
		switch i {
		case len(chain) - 1:
		case len(chain) - 2:
			sentence.WriteString(" acts for ")
		default:
			sentence.WriteString(", which acts for ")
		}
		sentence.WriteString(t.Strong(verify.Name(id)))
	}
	return sentence.String() + "."
}

// Chain adds a chain as a sentence, with a warning if it starts at another company.
func Chain(d *kit.Doc, company *ca.Company, chain []string) {
	d.Para(Sentence(d, chain))
	if company.Foreign(chain) {
		d.Hang(d.Warn("! "), d.Warn("Asserted by "+company.ID+" alone: "+verify.Name(chain[0])+" signed nothing."))
	}
}

// Life adds a credential's status, and the times and IDs that every kind has.
func Life(d *kit.Doc, c ca.Credential) {
	status := StateOf(d, c, d.Now).String()
	if c.StatusAt(d.Now) == ca.Live {
		status += "  " + LifeBar(d, c, d.Now, 12) + "  " + text.Span(c.EndsAt.Sub(d.Now)) + " left"
	}
	d.Field("status", status)
	d.Field("reason", d.Bad(c.Reason))
	d.Time("revoked", c.RevokedAt.Time)
	d.Time("issued", c.IssuedAt.Time)
	d.Time("expires", c.ExpiresAt.Time)
	if c.EndsAt.Before(c.ExpiresAt.Time) {
		d.Time("key ends", c.EndsAt.Time)
	}
	d.Exact("jti", d.Text(c.ID))
	d.Field("signed by", d.Text("key "+c.KeyID))
}

// Hops adds what each step of a lineage allows, and what it dropped.
func Hops(d *kit.Doc, lineage []ca.Credential) {
	d.Heading("Scopes at each hop")
	for i, hop := range lineage {
		name := hop.AgentID
		if hop.Kind == verify.KindPassport {
			name = "passport " + kit.Short(hop.ID)
		}
		state := StateOf(d, hop, d.Now)
		rail := d.Faint("│ ")
		if i == len(lineage)-1 {
			rail = "  "
		}
		d.Line(state.Ink(state.Symbol) + " " + d.Text(name) + "  " + state.Ink(state.Word))
		lines := kit.Wrap(Scopes(d, hop.Scopes), d.Width-2)
		if i > 0 {
			if lost := lineage[i-1].Scopes.Dropped(hop.Scopes); len(lost) > 0 {
				lines = append(lines, kit.Wrap(d.Dim("− dropped "+strings.Join(lost, ", ")), d.Width-2)...)
			}
		}
		for _, line := range lines {
			d.Line(rail + line)
		}
	}
}
