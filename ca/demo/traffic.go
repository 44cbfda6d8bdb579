package demo

import (
	"bytes"
	"context"
	"errors"
	"net/http"
	"sync"
	"sync/atomic"
	"time"

	"github.com/go-json-experiment/json"

	"vane.local/console/ca"
	"vane.local/console/verify"
	"vane.local/console/verify/guard"
)

// The script, in steps.
const (
	openingCalls = 12
	// The large call is first made at firstAsk, and again askAgainAfter steps after each answer.
	firstAsk, askAgainAfter = 24, 120
	toolChangesAt           = 70
	listEvery               = 10
	// The coding agent calls at every other step. It asks once the large call is answered, or else at coderAsksAt.
	coderAsksAt = 100
)

// traffic is the scripted agents, and the guarded server that they call.
type traffic struct {
	story     scenario
	authority *ca.Authority
	company   *ca.Company
	server    *sampleServer
	oversight *guard.Oversight
	guarded   http.Handler
	agents    map[string]*scriptedAgent
	// coder is nil in a demo that has no hook.
	coder *coder

	steps, askAt int
	asking       atomic.Bool
	asked        sync.WaitGroup
	stopAsking   context.CancelFunc
}

type scriptedAgent struct {
	client   ca.Client
	passport string
	scopes   verify.Scopes
	renewAt  time.Time
	// noticed is the record of the last delegation that it signed in again for.
	noticed int64
}

func startTraffic(ctx context.Context, authority *ca.Authority, hook Hook) (_ *traffic, err error) {
	t := &traffic{authority: authority, agents: map[string]*scriptedAgent{}, askAt: firstAsk, stopAsking: func() {}}
	t.story, err = loadScenario()
	if err != nil {
		return nil, err
	}
	t.company, err = authority.Company(ctx, Company)
	if err != nil {
		return nil, err
	}
	t.server = &sampleServer{story: t.story.Server}
	t.oversight = &guard.Oversight{
		Decider:  t.company.Gate(),
		Server:   t.story.Server.Name,
		KeepArgs: time.Hour,
		Hold:     10 * time.Minute,
	}
	t.guarded = (&guard.Guard{Source: t.company, Oversight: t.oversight, Now: authority.Now}).MCP(t.server)
	for _, call := range t.story.Calls {
		if t.agents[call.Agent] != nil {
			continue
		}
		secret, err := t.company.CreateAgentSecret(ctx, call.Agent)
		if err != nil {
			return nil, err
		}
		t.agents[call.Agent] = &scriptedAgent{client: ca.Client{AgentID: call.Agent, Secret: secret.Secret}}
	}
	if hook != nil {
		t.coder, err = startCoder(ctx, t.company, t.story.Coder, hook)
	}
	for err == nil && t.steps < openingCalls {
		err = t.step(ctx)
	}
	return t, err
}

func (t *traffic) step(ctx context.Context) error {
	call := t.story.Calls[t.steps%len(t.story.Calls)]
	t.noticeNewScope(ctx, call)
	agent := t.signedIn(ctx, call.Agent)
	t.server.changed.Store(t.steps >= toolChangesAt)
	if t.steps%listEvery == 0 {
		t.send(ctx, agent.passport, request{Method: "tools/list"})
		if err := errors.Join(t.authority.Tidy(ctx), t.authority.Index(ctx)); err != nil {
			return err
		}
	}
	if t.send(ctx, agent.passport, call.request()) == http.StatusUnauthorized {
		agent.renewAt = time.Time{}
	}
	t.steps++
	if t.coder != nil && t.steps%2 == 0 {
		t.coder.step((t.steps > firstAsk && !t.asking.Load()) || t.steps >= coderAsksAt)
	}
	if t.asking.Load() {
		t.askAt = t.steps + askAgainAfter
	} else if t.steps >= t.askAt {
		t.ask(ctx)
	}
	return t.oversight.Flush(ctx)
}

// noticeNewScope has an agent take up a tool that the presenter has allowed it.
func (t *traffic) noticeNewScope(ctx context.Context, call scriptedCall) {
	agent := t.agents[call.Agent]
	needed := verify.Scopes{"tool:" + call.Tool}
	if agent.passport == "" || len(agent.scopes.Uncovered(needed)) == 0 {
		return
	}
	delegations, _ := t.company.LiveCredentials(ctx, verify.KindDelegation, call.Agent, 10) // it then goes on as it was
	for _, d := range delegations {
		if d.RecordIndex > agent.noticed && len(d.Scopes.Uncovered(needed)) == 0 {
			agent.noticed = d.RecordIndex
			agent.renewAt = time.Time{}
		}
	}
}

// signedIn renews a passport that is half spent or was refused. An agent that cannot goes on with the one that it has.
func (t *traffic) signedIn(ctx context.Context, id string) *scriptedAgent {
	agent := t.agents[id]
	now := t.authority.Now()
	if now.Before(agent.renewAt) {
		return agent
	}
	if passport, err := t.company.SignIn(ctx, agent.client, ca.SignInRequest{TTL: time.Hour}); err == nil {
		agent.passport = passport.Token
		agent.scopes = passport.Scopes
		agent.renewAt = now.Add(time.Hour / 2)
	}
	return agent
}

// ask makes the large call, which the guard holds while the other agents go on.
func (t *traffic) ask(ctx context.Context) {
	passport := t.signedIn(ctx, t.story.LargeCall.Agent).passport
	t.stopAsking()
	ctx, t.stopAsking = context.WithCancel(context.WithoutCancel(ctx))
	t.askAt = t.steps + askAgainAfter
	t.asking.Store(true)
	t.asked.Go(func() {
		defer t.asking.Store(false)
		t.send(ctx, passport, t.story.LargeCall.request())
	})
}

func (c scriptedCall) request() request {
	return request{Method: "tools/call", Params: callParams{Name: c.Tool, Arguments: c.Args}}
}

// send returns the status of the guard's reply.
func (t *traffic) send(ctx context.Context, passport string, message request) int {
	message.Version = "2.0"
	message.ID = []byte("1")
	body, _ := json.Marshal(message) // it was read from JSON
	r, _ := http.NewRequestWithContext(ctx, http.MethodPost, "http://localhost/mcp", bytes.NewReader(body))
	r.Header.Set("Authorization", "Bearer "+passport)
	r.Header.Set("Content-Type", "application/json")
	r.Header.Set("Accept", "application/json, text/event-stream")
	w := &response{header: http.Header{}, status: http.StatusOK}
	t.guarded.ServeHTTP(w, r)
	return w.status
}

func (t *traffic) stop() error {
	if t == nil {
		return nil
	}
	t.stopAsking()
	t.asked.Wait()
	t.coder.close()
	return t.oversight.Flush(context.Background())
}
