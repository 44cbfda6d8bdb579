package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strings"
	"sync/atomic"
	"time"

	"github.com/spf13/cobra"

	"vane.local/console/ca"
	"vane.local/console/cmd/vane/internal/clients"
	"vane.local/console/verify"
	"vane.local/console/verify/guard"
	"vane.local/console/verify/text"
)

const (
	defaultHookHold = 2 * time.Minute
	// hookTimeout bounds a hook's work before a hold, and again after it. The client's own timeout is longer than all three.
	hookTimeout   = 10 * time.Second
	timeoutMargin = time.Minute
	// hookGrace is how long a hook may take to finish, once it has its answer or has been told to stop.
	hookGrace = 3 * time.Second
)

func (a *app) hookCommand() *cobra.Command {
	var f callFlags
	command := leaf("hook CLIENT", `Decide and record one tool call of a connected client

"vane connect" has the client run this command before and after each call, with the call on
standard input. It prints nothing if the call may run, and otherwise prints a refusal. If anything
fails, the call is refused.`,
		"vane hook claude < call.json",
		func(ctx context.Context, args []string) error {
			client, err := clientNamed(args[0])
			if err != nil {
				return err
			}
			f.agent = cmp.Or(f.agent, client.Name)
			// The work has an app of its own, so that the program can end while that is stuck on a locked store.
			own := &app{stdout: a.stderr, stderr: a.stderr, abort: func(error) {}}
			own.home, own.db, own.companyID, own.readOnly = a.home, a.db, a.companyID, a.readOnly
			h := &hook{app: own, callFlags: f, client: client, input: a.stdin, deadline: time.NewTimer(hookTimeout)}
			h.machine = thisMachine()
			_, _ = a.Write(h.answerInTime(ctx)) // Write keeps the error
			return nil
		})
	f.add(command.Flags(), "the agent's `ID` (default the client's name)", "2m")
	f.addSecretFile(command.Flags())
	return command
}

func clientNamed(name string) (*clients.Client, error) {
	if client := clients.Named(name); client != nil {
		return client, nil
	}
	return nil, wrongCall("the client is %s, expected one of %s", text.Quote(name), strings.Join(clients.Names(), ", ")).
		hint("For any other client, give its file of MCP servers to: vane connect --file FILE")
}

// hook is one run of "vane hook". Most clients run a call when its hook fails, so every way out ends in an answer.
type hook struct {
	*app
	callFlags
	client   *clients.Client
	machine  clients.Machine
	input    io.Reader
	deadline *time.Timer
	// phase is a clients.Phase, which the deadline reads while the work goes on.
	phase    atomic.Int32
	notifier notifier
	// fixedGate, which the demo sets, takes the place of a home or an authority.
	fixedGate agentGate
}

// answerInTime returns what the hook prints.
func (h *hook) answerInTime(ctx context.Context) []byte {
	answered := make(chan []byte, 1)
	finished := make(chan struct{})
	go func() {
		defer close(finished)
		answered <- h.answer(ctx)
		h.notifier.showing.Wait()
		_ = h.close() // all that matters is on disk already
	}()
	defer context.AfterFunc(ctx, func() { h.deadline.Reset(hookGrace) })()
	select {
	case <-h.deadline.C:
		return h.failure(errors.New("it got no answer in time, as when another process keeps the store locked"))
	case answer := <-answered:
		select {
		case <-finished:
		case <-time.After(hookGrace):
		}
		return answer
	}
}

func (h *hook) answer(ctx context.Context) (answer []byte) {
	defer func() {
		if fault := recover(); fault != nil {
			answer = h.failure(fmt.Errorf("internal error: %v", fault))
		}
	}()
	event, err := h.client.ReadEvent(h.machine, h.input)
	h.phase.Store(int32(event.Phase)) //nolint:gosec // there are four
	switch {
	case err != nil:
		return h.refusal("BAD_REQUEST", err.Error(), "Do not retry it unchanged: tell the person you work for.")
	case event.Phase == clients.Trial:
		return []byte(clients.TrialPassed)
	case event.Phase == clients.Before:
		answer, err = h.decide(ctx, event)
	case event.Phase == clients.After:
		err = h.report(ctx, event)
	default:
		answer = []byte(clients.TrialPassed)
		_, err = h.gate(ctx)
	}
	if err != nil {
		return h.failure(err)
	}
	return answer
}

// refusal has the form of a guard's. After a call there is nothing to refuse, and a failure must disturb nothing.
func (h *hook) refusal(code verify.Code, message, hint string) []byte {
	if clients.Phase(h.phase.Load()) == clients.After {
		return nil
	}
	return clients.Refusal(strings.TrimSpace(string(code) + ": " + strings.TrimSuffix(message, ".") + ". " + hint))
}

func (h *hook) failure(err error) []byte {
	cause, _ := describeError(err)
	if clients.Phase(h.phase.Load()) == clients.TrialOfHome {
		return []byte(cause.Error)
	}
	const hint = "Wait a little and try again; if it lasts, tell the person you work for. In another terminal, " +
		`"vane connect %s" repairs the hook, and "vane disconnect %[1]s" takes it out.`
	return h.refusal("DECISION_UNAVAILABLE",
		"vane could not decide and record this, so it was not let through: "+cause.Error, fmt.Sprintf(hint, h.client.Name))
}

func (h *hook) gate(ctx context.Context) (agentGate, error) {
	if h.fixedGate != nil {
		return h.fixedGate, nil
	}
	if err := h.check(); err != nil {
		return nil, err
	}
	if h.readOnly {
		return nil, wrongCall("--read-only cannot record a call")
	}
	if h.callFlags.authority == "" {
		company, err := h.company(ctx)
		if err != nil {
			return nil, err
		}
		return company.Gate(), nil
	}
	address, err := webAddress("--authority", h.callFlags.authority)
	if err != nil {
		return nil, err
	}
	secret, err := h.secret()
	if err != nil {
		return nil, err
	}
	return h.connectAsAgent(ctx, &h.callFlags, address, secret)
}

// decide returns nil for a call that may run.
func (h *hook) decide(ctx context.Context, event *clients.Event) ([]byte, error) {
	call, err := event.Call(h.agent, h.protected())
	if err != nil {
		return h.refusal("BAD_REQUEST", err.Error(), "Make the call with other arguments."), nil
	}
	if call.Hook.Sensitive == "" && h.isGuarded(event) { // a guard does not know what is sensitive
		return nil, nil
	}
	hold := h.hold.or(defaultHookHold)
	call.HoldMs = hold.Milliseconds()
	call.KeepArgsMs = h.keepArgs.or(ca.DefaultKeepArgs).Milliseconds()
	gate, err := h.gate(ctx)
	if err != nil {
		return nil, err
	}
	h.notifier.agentGate = gate
	h.notifier.agentID = h.agent
	h.notifier.waits = func() { h.deadline.Reset(hold + hookTimeout) }
	if !h.noNotify && h.machine.HasDesktop() {
		h.notifier.show = clients.Notify
	}
	decision, err := h.notifier.Decide(ctx, call)
	if err != nil || decision.Allowed {
		return nil, err
	}
	return h.refusal(decision.Code, decision.Message, decision.Hint+h.suggestedFix(ctx, gate, call, decision.Code)), nil
}

func (h *hook) report(ctx context.Context, event *clients.Event) error {
	gate, err := h.gate(ctx)
	if err != nil {
		return err
	}
	outcome := guard.Outcome{CallID: event.Hook.CallID, Ending: event.Ending, Micros: event.Micros}
	return gate.Report(ctx, guard.Report{Outcomes: []guard.Outcome{outcome}})
}

func (h *hook) protected() clients.Protected {
	program, _ := os.Executable() // without it, the name vane still counts
	config, _ := h.config("")     // without it, the call is refused later
	home, _ := filepath.Abs(config.Home)
	secrets, _ := clientsFolder()
	own := clients.Protected{Program: program, Data: []string{secrets, h.secretFile}}
	if config.Home != "" {
		own.Data = append(own.Data, home)
	}
	return own
}

// suggestedFix gives the command that would let a call through, if it was refused for want of authority.
func (h *hook) suggestedFix(ctx context.Context, gate agentGate, call guard.Call, code verify.Code) string {
	var scopes verify.Scopes
	switch code {
	case verify.PassportRevoked, verify.TokenExpired, guard.SignInFailed:
	case verify.ScopeDenied:
		access, err := gate.Access(ctx, guard.AccessQuery{Server: call.Server, AgentID: h.agent})
		scopes = append(access.Scopes, "tool:"+call.Tool) //nolint:gocritic // the list is this call's own
		if err != nil || scopes.Validate() != nil {
			return ""
		}
	default:
		return ""
	}
	lead := " To allow it, that person can run in another terminal: "
	command := append([]string{"vane", "connect", h.client.Name},
		entry{callFlags: callFlags{agent: h.agent}, home: h.home, db: h.db, company: h.companyID}.flags()...)
	if h.callFlags.authority != "" {
		lead = " To allow it, an operator of the authority can run: "
		command = []string{"vane", "delegation", "create", h.agent, "--ttl", "30d"}
		if scopes == nil {
			scopes = verify.Scopes{"SCOPE"} // the agent is not told what it had, and must not suggest more
		}
	}
	for _, scope := range scopes {
		command = append(command, "--scope", scope)
	}
	return lead + hidePasswords(clients.ShellLine(command...))
}
