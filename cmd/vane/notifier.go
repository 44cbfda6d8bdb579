package main

import (
	"context"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"time"

	"vane.local/console/verify/guard"
	"vane.local/console/verify/text"
)

// agentGate is a local gate or a remote authority, as one agent's guard or hook uses it.
type agentGate interface {
	guard.Decider
	Access(context.Context, guard.AccessQuery) (guard.Access, error)
}

// notifier tells the person at this machine when a call starts to wait for them, and when a delegation nears its end.
type notifier struct {
	agentGate
	agentID string
	// show raises a notification, and waits runs before a call is held. Either may be nil.
	show  func(message string)
	waits func()

	showing sync.WaitGroup
}

func (n *notifier) Decide(ctx context.Context, call guard.Call) (guard.Decision, error) {
	started := time.Now()
	call.Notify = true
	decision, err := n.agentGate.Decide(ctx, call)
	if err != nil {
		return decision, err
	}
	if !decision.RenewBy.IsZero() && n.show != nil && isFirstToday(n.agentID, started) {
		n.tell("The delegation of %s ends %s. To renew it, run vane connect again.",
			n.agentID, text.Relative(decision.RenewBy, started))
	}
	if decision.Code != guard.ApprovalPending {
		return decision, nil
	}
	n.tell("The agent %s asks to call %s. Run vane to approve or deny it.", n.agentID, call.Tool)
	// An older authority knows no Notify, and has held the call already.
	if call.HoldMs == 0 || decision.Index != 0 {
		return decision, nil
	}
	if n.waits != nil {
		n.waits()
	}
	call.Notify = false
	call.HoldMs = max(0, call.HoldMs-time.Since(started).Milliseconds())
	return n.agentGate.Decide(ctx, call)
}

func (n *notifier) tell(format string, args ...any) {
	if n.show != nil {
		n.showing.Go(func() { n.show(fmt.Sprintf(format, args...)) })
	}
}

// isFirstToday reports whether no process of this user's has yet told of an agent's delegation today.
func isFirstToday(agentID string, now time.Time) bool {
	folder, err := clientsFolder()
	if err != nil || os.MkdirAll(folder, 0o700) != nil {
		return false
	}
	today := filepath.Join(folder, agentID+".reminded."+now.Format(time.DateOnly))
	if os.Mkdir(today, 0o700) != nil { // which only one of several processes can do
		return false
	}
	entries, _ := os.ReadDir(folder) // an old mark does no harm
	for _, entry := range entries {
		if strings.HasPrefix(entry.Name(), agentID+".reminded.") && entry.Name() != filepath.Base(today) {
			_ = os.Remove(filepath.Join(folder, entry.Name()))
		}
	}
	return true
}
