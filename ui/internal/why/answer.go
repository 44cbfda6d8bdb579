package why

import (
	"slices"

	"vane.local/console/ca"
	"vane.local/console/ui/internal/kit"
	"vane.local/console/verify"
	"vane.local/console/verify/guard"
	"vane.local/console/verify/text"
)

// writeAnswer gives the answer in a sentence, unless it is not proved.
func writeAnswer(d *kit.Doc, e *ca.Explanation) {
	if e.Fault != nil {
		d.Error(e.Fault)
		return
	}
	d.Para(answerOf(d, e))
}

func answerOf(d *kit.Doc, e *ca.Explanation) string {
	subject := e.Subject()
	if isRefusal(subject) {
		return refusalOf(d, subject.Call.Code)
	}
	source := e.Steps[0]
	if source.Change == nil {
		return d.Strong(source.Action.AgentID) + " attested this under no delegation."
	}
	answer := d.Strong(source.Change.Who()) + " did"
	if chain := subject.Binding.Chain; len(chain) > 2 {
		answer += ", through " + d.Text(verify.ChainText(chain[1:len(chain)-1]))
	} else if source.Change.Partner != "" && len(e.Steps) > 1 {
		answer += ", by adding the partner " + d.Text(source.Change.Partner)
	} else if source.Credential != nil && source.Credential.Kind == verify.KindDelegation && len(e.Steps) > 1 {
		answer += ", by delegating to " + d.Text(source.Action.AgentID)
	}
	authority := e.Steps[:len(e.Steps)-1]
	i := slices.IndexFunc(authority, func(s ca.Step) bool { return s.Change != nil && s.Change.ApprovalID != "" })
	if i < 0 {
		return answer + "."
	}
	answer += ", and " + d.Strong(authority[i].Change.Who())
	// A grant that came from an answer names that request too, but the person never saw this call.
	if authority[i].Grant != nil && (subject.Call == nil || !subject.Call.Approved()) {
		return answer + " allowed calls like it when approving an earlier call."
	}
	return answer + " approved this very call."
}

// causes puts the usual codes in words. What the agent was told may have been erased, or be for others' eyes.
var causes = map[verify.Code]string{
	verify.ScopeDenied:        "Its passport does not cover that.",
	verify.PassportRevoked:    "Its authority had been withdrawn.",
	verify.TokenExpired:       "Its token had expired.",
	verify.CapabilityDenied:   "That takes a grant, and there was none.",
	verify.ConstraintViolated: "Its arguments were outside what a grant allows.",
	guard.ToolBlocked:         "An operator had blocked the tool.",
	guard.ToolChanged:         "The tool had changed, and nobody had accepted that.",
	guard.ApprovalPending:     "No person had approved it yet.",
	guard.ApprovalDenied:      "A person denied it.",
	guard.ApprovalUsed:        "Another call had used its approval.",
	guard.Cancelled:           "Its client gave up while it waited for a person.",
}

func refusalOf(d *kit.Doc, code verify.Code) string {
	if cause, known := causes[code]; known {
		return d.Strong(cause) + "  " + d.Bad(string(code))
	}
	return d.Bad("It was refused: ") + d.Strong(string(code)) + "."
}

func writeSince(d *kit.Doc, e *ca.Explanation, maximum int) {
	subject := e.Subject()
	if len(e.Since) == 0 && (len(e.Steps) > 1 || subject.Credential != nil) {
		d.Para(d.Dim("Since then: none of this has been revoked."))
	}
	for i, ended := range e.Since {
		lead := "✗ Since: "
		if isRefusal(subject) && !ended.At.IsZero() && !ended.At.After(subject.At.Time) {
			lead = "✗ Before it: "
		}
		before := len(d.Lines)
		d.Hang(d.Bad(lead), d.Bad(ended.String()+"."))
		rest := len(e.Since) - 1 - i
		if i > 0 && len(d.Lines)+min(1, rest) > maximum {
			d.Lines = append(d.Lines[:before], d.Bad("✗ … and "+text.Count(rest+1, "more revocation")+", marked above."))
			return
		}
		d.Lines = d.Lines[:min(len(d.Lines), maximum)] // a reason may be long
	}
}
