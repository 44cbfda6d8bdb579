package verify

import (
	"strings"

	"github.com/go-json-experiment/json/jsontext"
)

// StepStatus is how a step ended.
type StepStatus string

// The ways in which a step can end.
const (
	Passed  StepStatus = "passed"
	Failed  StepStatus = "failed"
	Skipped StepStatus = "skipped"
)

// Step is one line of a trace.
type Step struct {
	ID     string     `json:"id"`
	Name   string     `json:"name"`
	Status StepStatus `json:"status"`
	// Detail gives what was found and what was expected, or why the step was skipped.
	Detail string `json:"detail"`
	// About explains what the step is for.
	About string `json:"-"`
	// Reads holds JSON pointers to what the step looks at, each under "/header", "/payload" or "/args".
	Reads []string `json:"-"`
}

// Trace explains every step. It is built on request, so a caller that wants only the verdict pays nothing for it.
func (r *Result) Trace() []Step {
	trace := make([]Step, 0, len(r.run.steps))
	for i, s := range r.run.steps {
		if s.omitted(r.run) {
			continue
		}
		line := Step{ID: s.id, Name: s.name, Status: Skipped, About: s.about, Reads: r.run.pointers(s)}
		switch reason := s.skipped(r.run); {
		case i > r.failedAt:
			line.Detail = "not reached"
		case i == r.failedAt:
			line.Status = Failed
			line.Detail = r.Refusal.Message
		case reason != "":
			line.Detail = reason
		default:
			line.Status = Passed
			line.Detail = s.passed(r.run)
		}
		trace = append(trace, line)
	}
	return trace
}

func (r *run) pointers(s *step) []string {
	pointers := make([]string, len(s.reads))
	for i, pointer := range s.reads {
		if !strings.HasPrefix(pointer, "/header") && pointer != "/args" {
			pointer = "/payload" + strings.Replace(pointer, "@", r.objectName(), 1)
		}
		pointers[i] = pointer
	}
	return pointers
}

// Report is a Result with its trace, in the shape that is written as JSON.
type Report struct {
	Valid      bool         `json:"valid"`
	Kind       Kind         `json:"kind"`
	Code       Code         `json:"code,omitzero"`
	Error      string       `json:"error,omitzero"`
	Hint       string       `json:"hint,omitzero"`
	Violations []FieldCheck `json:"violations,omitempty"`
	Steps      []Step       `json:"steps"`
	// Unchecked names the steps that a valid token was not put through.
	Unchecked []string `json:"unchecked,omitempty"`
	// Claims is set only when the token is valid. A refused token's payload goes under UnverifiedClaims.
	Claims           jsontext.Value `json:"claims,omitzero"`
	UnverifiedClaims jsontext.Value `json:"unverifiedClaims,omitzero"`
	ScopeGranted     string         `json:"scopeGranted,omitzero"`
	Receipt          *Receipt       `json:"receipt,omitzero"`
}

// Report gathers the verdict, the trace and the receipt.
func (r *Result) Report() Report {
	report := Report{Valid: r.Valid(), Kind: r.Kind, Steps: r.Trace(), ScopeGranted: r.ScopeGranted, Receipt: r.Receipt()}
	if r.Valid() {
		report.Claims = r.Payload()
		for _, step := range report.Steps {
			if step.Status == Skipped {
				report.Unchecked = append(report.Unchecked, strings.ToLower(strings.Fields(step.Name)[0]))
			}
		}
	} else {
		report.Code = r.Refusal.Code
		report.Error = r.Refusal.Message
		report.Hint = r.Refusal.Hint
		report.UnverifiedClaims = r.run.token.payloadJSON.json()
		report.Violations = r.Refusal.Violations
	}
	return report
}

// FailedStep returns the step that refused the token, or the zero Step.
func (r Report) FailedStep() Step {
	for _, s := range r.Steps {
		if s.Status == Failed {
			return s
		}
	}
	return Step{}
}
