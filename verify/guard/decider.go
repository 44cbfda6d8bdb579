package guard

import (
	"context"
	"strings"
	"time"
	"unicode"
	"unicode/utf8"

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
	// Notify means that the caller will tell a person what the decision needs of them. A call that starts to wait then
	// returns ApprovalPending at once, with no record, and is held when it is asked again without Notify.
	Notify bool `json:"notify,omitzero"`
	// Windows means that the call is made on Windows, where a shell may be PowerShell or cmd. A Client sets it.
	Windows bool `json:"windows,omitzero"`
	// Hook is set where an agent's client asks through its hook. Such a call has no Passport: the authority signs the
	// agent in, so the caller must have the home or that agent's secret.
	Hook *Hook `json:"hook,omitzero"`
}

// Hook is what a client's hook knows of a call, beside its tool and arguments.
type Hook struct {
	AgentID string `json:"agentId"`
	// Client is the program that runs the agent. Run is its session, and Subagent the part of it that calls, if any.
	// The record has all three, on the client's word.
	Client   string `json:"client"`
	Run      string `json:"run,omitzero"`
	Subagent string `json:"subagent,omitzero"`
	// CallID is what the call's Outcome will give in place of an index.
	CallID string `json:"callId,omitzero"`
	// Shell marks a shell tool. Its "description" changes nothing, so an approval holds whatever that says.
	Shell bool `json:"shell,omitzero"`
	// Respelled means that the client has put "_" for each symbol in the tool's name, or with KeepsDashes for each
	// symbol but "-". A rule on any name that it would spell that way holds.
	Respelled   bool `json:"respelled,omitzero"`
	KeepsDashes bool `json:"keepsDashes,omitzero"`
	// Aliases is what else the tool may be, where the client joins a server's name to a tool's. The strictest mode holds.
	Aliases []Alias `json:"aliases,omitzero"`
	// Sensitive says why the call needs a person's approval even if the rules allow it, as in "it runs vane".
	Sensitive string `json:"sensitive,omitzero"`
	// Home is the user's home folder, all of which no answer or suggestion ever grants.
	Home string `json:"home,omitzero"`
}

// Respell writes a name as a client does that sets Respelled.
func (h Hook) Respell(name string) string {
	return strings.Map(func(r rune) rune {
		isAlphanumeric := r < utf8.RuneSelf && (unicode.IsLetter(r) || unicode.IsDigit(r))
		if isAlphanumeric || (r == '-' && h.KeepsDashes) {
			return r
		}
		return '_'
	}, name)
}

// Alias is one way to read the name that a client gave a tool.
type Alias struct {
	Server string `json:"server"`
	Tool   string `json:"tool"`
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
	// SignInFailed refuses a call of an agent that has no passport, and can get none.
	SignInFailed verify.Code = "SIGN_IN_FAILED"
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
	// RenewBy is the end of the call's delegation, if the call has Notify and the delegation is in its last tenth.
	RenewBy time.Time `json:"renewBy,omitzero"`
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
	// CallID is a Hook's, and stands in for Index. If Micros is then 0, the call is timed from its record.
	CallID string `json:"callId,omitzero"`
}

// Ending is one way for a call to end.
type Ending string

// The endings.
const (
	Succeeded Ending = "ok"
	// Finished means that the call ran, and its client did not say whether it succeeded.
	Finished Ending = "done"
	// Failed is a JSON-RPC error, or a tool result with isError.
	Failed Ending = "error"
	// Abandoned means that the client cancelled the call, or went away.
	Abandoned Ending = "cancelled"
	// CutOff means that the guard ended it, since its passport no longer stood.
	CutOff Ending = "cut off"
	// Unanswered means that the server could not be reached, or stopped before it answered.
	Unanswered Ending = "no answer"
)
