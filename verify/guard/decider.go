package guard

import (
	"context"

	"github.com/go-json-experiment/json/jsontext"

	"vane.local/console/verify"
)

// Decider decides each call and puts it on record. The gate of a local home (*ca.Gate) is one, and so is a remote
// authority. An error refuses the call.
type Decider interface {
	// Decide checks the passport, and returns only once the call's record is on disk. A call that waits for a
	// person is held in it, and is given up when ctx ends.
	Decide(ctx context.Context, call Call) (Decision, error)
	// Review learns a server's tools from a page of its list, and names those that no agent may see.
	Review(ctx context.Context, list ToolList) (hidden []string, err error)
	// Report tells of what needs no answer, and so may be sent late and in batches.
	Report(ctx context.Context, report Report) error
}

// Call is a tools/call or a resources/read that waits for its decision.
type Call struct {
	Passport string `json:"passport"`
	// Server is the operator's name for what is guarded.
	Server string `json:"server"`
	// Target is the URL or the command to which the call goes, for a person to read, with secrets masked. TargetDigest
	// covers it whole. An approval is for one target.
	Target       string `json:"target,omitzero"`
	TargetDigest string `json:"targetDigest,omitzero"`
	// Tool is the tool's name. For a resource it is empty, and Resource is set.
	Tool     string `json:"tool,omitzero"`
	Resource bool   `json:"resource,omitzero"`
	// Args is a JSON object: the tool's arguments, or the resource's {"uri"}. Nil stands for {}.
	Args jsontext.Value `json:"args,omitzero"`

	// Audience and RequestHash are as in verify.Options.
	Audience    string `json:"audience,omitzero"`
	RequestHash string `json:"requestHash,omitzero"`
	LeewayMs    int64  `json:"leewayMs,omitzero"`
	// KeepArgsMs is how long the arguments are kept beside the log. Zero keeps none.
	KeepArgsMs int64 `json:"keepArgsMs,omitzero"`
	// Unrecorded decides the call and writes no record of it.
	Unrecorded bool `json:"unrecorded,omitzero"`
	// HoldMs is how long the call may wait for a person's approval, up to ten minutes.
	HoldMs int64 `json:"holdMs,omitzero"`
	// Pin refuses a tool that has changed, or is new since the server's first whole list, until it is accepted.
	Pin bool `json:"pin,omitzero"`
	// Refused is set where the guard has its own reason to refuse the call, which then is only put on record.
	Refused verify.Code `json:"refused,omitzero"`
}

// ToolList is one page of a server's answer to tools/list, before any filtering.
type ToolList struct {
	Server string           `json:"server"`
	Tools  []jsontext.Value `json:"tools"`
	// Last means that no page follows.
	Last bool `json:"last,omitzero"`
	// Pin is as in Call.
	Pin bool `json:"pin,omitzero"`
}

// The codes with which an operator's rules refuse a call, beside verify.CapabilityDenied and verify.ConstraintViolated.
const (
	ToolBlocked     verify.Code = "TOOL_BLOCKED"
	ToolChanged     verify.Code = "TOOL_CHANGED"
	ApprovalPending verify.Code = "APPROVAL_PENDING"
	ApprovalDenied  verify.Code = "APPROVAL_DENIED"
	// ApprovalUsed refuses a call that waited beside an identical one, which got the approval.
	ApprovalUsed verify.Code = "APPROVAL_USED"
	// ApprovalUnavailable refuses a call about which nobody can be asked.
	ApprovalUnavailable verify.Code = "APPROVAL_UNAVAILABLE"
	// Cancelled is the code of a call that its client gave up before it was made.
	Cancelled verify.Code = "CANCELLED"
)

// Decision is the answer to a Call.
type Decision struct {
	Allowed bool `json:"allowed"`
	// Code, Message and Hint are as in verify.Refusal. The hint is one sentence, for the agent's model to act on.
	Code    verify.Code `json:"code,omitzero"`
	Message string      `json:"message,omitzero"`
	Hint    string      `json:"hint,omitzero"`
	// ApprovalID is the request to a person that decided the call, or that it waited for.
	ApprovalID string `json:"approvalId,omitzero"`
	// Index is the call's record. It is 0 where there is none, or the refusal was folded into a later record.
	Index int64 `json:"index,omitzero"`
}

// Report is what a guard has seen since its last.
type Report struct {
	Outcomes []Outcome `json:"outcomes,omitempty"`
	// Strangers counts the requests whose passport was absent, or not signed by the company.
	Strangers int64 `json:"strangers,omitzero"`
}

// Outcome is how an allowed call ended.
type Outcome struct {
	Index  int64  `json:"index"`
	Ending Ending `json:"ending"`
	Micros int64  `json:"micros"`
}

// Ending is one way for a call to end.
type Ending string

// The endings.
const (
	Succeeded Ending = "ok"
	// Failed is a JSON-RPC error, or a tool result with isError.
	Failed Ending = "error"
	// Abandoned means that the client cancelled the call, or went away.
	Abandoned Ending = "cancelled"
	// CutOff means that the guard ended it, since its passport no longer stood.
	CutOff Ending = "cut off"
	// Unanswered means that the server could not be reached, or stopped before it answered.
	Unanswered Ending = "no answer"
)
