package ui

import (
	"strings"
	"testing"
)

func TestRefusedAttestationsNeedAttention(t *testing.T) {
	t.Parallel()
	atBothSizes(t, withAcme("a"), func(d *driver) {
		key := must(d.elsewhere().CreateAPIKey(d.t.Context(), "langchain"))
		home := d.openHome()
		d.lacks("refused")
		home.NoteRefusedAttestation(d.t.Context(), key.Secret, "an earlier reason")
		home.NoteRefusedAttestation(d.t.Context(), key.Secret, "agentId "+strings.Repeat("is long ", 20)+"\x1b[2Jthe-end")
		d.wait(pollInterval)
		d.selects("✗ 2 attestations refused from key " + key.ID).press("enter")
		d.sees("API key "+key.ID, "label langchain", "reason agentId is long", `\u001b[2Jthe-`).lacks("earlier")
	})
}
