package overview

import (
	"time"

	tea "charm.land/bubbletea/v2"

	"vane.local/console/ca"
	"vane.local/console/ui/internal/flow"
	"vane.local/console/ui/internal/kit"
	"vane.local/console/verify"
	"vane.local/console/verify/text"
)

// refused is the line for an API key whose attestations did not reach the log. It opens the whole reason.
func (s *screen) refused(r ca.RefusedAttestations) item {
	sh := s.sh
	lost := text.Count(r.Count, "attestation") + " refused"
	explain := func(d *kit.Doc) {
		d.Para("The refused attestations are not in the log. A client that ignores the reply's status will not have noticed.")
		d.Gap()
		d.Field("API key", d.Text(r.APIKeyID))
		d.Field("label", d.Text(r.Label))
		d.Time("last", r.LastAt.Time)
		d.Field("reason", d.Bad(r.LastReason))
	}
	return item{
		id:    "refused " + r.APIKeyID,
		text:  sh.Bad("✗ "+lost) + sh.Text(" from key "+r.APIKeyID) + sh.Dim(": "+r.LastReason),
		aside: text.Relative(r.LastAt.Time, sh.Now()),
		open: func() tea.Cmd {
			sh.Show(sh.NewPager(lost, explain))
			return nil
		},
	}
}

// refusedSignIn is the line for an agent that tried to act with no authority. It opens the form that would give some.
func (s *screen) refusedSignIn(r ca.RefusedSignIn) item {
	sh := s.sh
	delegate := sh.Changing(kit.Action{Run: func() tea.Cmd {
		return flow.DelegateAs(sh, flow.Draft{
			AgentID:  r.AgentID,
			Scopes:   verify.Scopes{"tool:*", "resource:read"},
			Lifetime: 30 * 24 * time.Hour,
		}, flow.Reload(sh))
	}})
	return item{
		id:    "sign-in " + r.AgentID,
		text:  sh.Bad("✗ "+r.AgentID+" tried to sign in") + sh.Dim(": "+r.Reason),
		aside: text.Relative(r.LastAt.Time, sh.Now()),
		open:  func() tea.Cmd { return sh.Run(delegate) },
	}
}
