package demo

import (
	"context"
	"fmt"
	"maps"
	"math"
	"math/rand/v2"
	"slices"
	"time"

	"vane.local/console/ca"
	"vane.local/console/verify"
)

const (
	storyLength = 24*time.Hour - 5*time.Minute
	// maxCommits bounds the time spent waiting for the disk. A long log puts more records in each commit.
	maxCommits = 300
)

// stage plays a scenario against an authority whose clock it moves.
type stage struct {
	authority *ca.Authority
	now, end  time.Time
	clock     func() time.Time // the audience's, for what is made after the play
	progress  ca.Progress
	tokens    map[string]string

	story   companyStory
	company *ca.Company
	dice    *rand.Rand
	ids     map[string]string // event name → jti
}

func (s *stage) playCompany(ctx context.Context, story companyStory) error {
	s.story = story
	s.now = s.end.Add(-storyLength)
	s.ids = map[string]string{}
	s.dice = rand.New(rand.NewPCG(1, 2)) //nolint:gosec // it only picks sample actions, the same way each time
	created, err := s.authority.CreateCompany(ctx, story.ID, story.Profile)
	if err != nil {
		return err
	}
	s.company = created.Company
	if err := s.register(ctx); err != nil {
		return err
	}
	events := story.Events
	commits := min(story.Records, maxCommits)
	for i := range commits {
		remaining := 1 - busyHours(float64(i+1)/float64(commits))
		at := s.end.Add(-time.Minute - time.Duration(remaining*float64(storyLength-2*time.Minute)))
		events, err = s.playUntil(ctx, events, at)
		if err != nil {
			return err
		}
		s.now = at
		done := story.Records * (i + 1) / commits
		if err := s.attest(ctx, done-story.Records*i/commits, story.Agents); err != nil {
			return err
		}
		if s.progress != nil && story.ID == Company {
			s.progress(int64(done), int64(story.Records))
		}
	}
	_, err = s.playUntil(ctx, events, s.end)
	return err
}

func (s *stage) register(ctx context.Context) error {
	for _, host := range s.story.Hosts {
		if _, err := s.company.AddHost(ctx, host, nil); err != nil {
			return err
		}
	}
	for _, name := range slices.Sorted(maps.Keys(s.story.Capabilities)) {
		if _, err := s.company.AddCapability(ctx, name, s.story.Capabilities[name]); err != nil {
			return err
		}
	}
	for _, agent := range s.story.Agents {
		_, err := s.company.RegisterAgent(ctx, ca.AgentRequest{AgentID: agent.ID, Metadata: agent.Metadata, Host: agent.Host})
		if err != nil {
			return err
		}
	}
	return nil
}

// busyHours maps a share of the records to a share of the day, always rising, so that activity comes in waves.
func busyHours(x float64) float64 {
	return x + 0.5*math.Sin(4*math.Pi*x)/(4*math.Pi) + 0.3*math.Sin(14*math.Pi*x)/(14*math.Pi)
}

func (s *stage) playUntil(ctx context.Context, events []event, until time.Time) (rest []event, err error) {
	for ; len(events) > 0; events = events[1:] {
		at := s.end.Add(-time.Duration(events[0].Ago))
		if at.After(until) {
			break
		}
		s.now = at
		if err := s.playEvent(ctx, events[0]); err != nil {
			return nil, fmt.Errorf("%s %s: %w", events[0].Do, events[0].Agent, err)
		}
	}
	return events, nil
}

func (s *stage) playEvent(ctx context.Context, e event) (err error) {
	from := s.ids[e.From]
	switch e.Do {
	case "delegate":
		request := ca.DelegationRequest{AgentID: e.Agent, From: from, ActingOn: e.ActingOn, Scopes: e.Scopes}
		request.TTL = (*time.Duration)(e.TTL)
		var d ca.Delegation
		d, err = s.company.Delegate(ctx, request)
		s.keep(e.Name, d.ID, d.Token)
	case "passport":
		request := ca.PassportRequest{AgentID: e.Agent, Delegation: from, Scopes: e.Scopes, TTL: (*time.Duration)(e.TTL)}
		if e.Bound {
			request.Nonce = bindings.Nonce
			request.Audience = bindings.Audience
			request.RequestHash = bindings.RequestHash
		}
		var p ca.Passport
		p, err = s.company.IssuePassport(ctx, request)
		s.keep(e.Name, p.ID, p.Token)
	case "grant":
		request := ca.GrantRequest{AgentID: e.Agent, Capability: e.Capability, Constraints: e.With, Status: e.Status}
		if e.TTL != nil {
			request.ExpiresAt = s.now.Add(time.Duration(*e.TTL))
		}
		var g ca.Grant
		g, err = s.company.AddGrant(ctx, request)
		s.keep(e.Name, g.ID, "")
	case "mode":
		err = s.company.SetToolMode(ctx, e.Capability, e.Mode)
	case "revoke-grant":
		_, err = s.company.RevokeGrant(ctx, from, e.Note)
	case "call":
		var token string
		token, err = makeCall(ctx, s.company, e.Agent, e.Capability, e.With)
		s.keep(e.Name, "", token)
	case "rotate":
		_, err = s.company.RotatePassport(ctx, from)
	case "revoke":
		_, err = s.company.Revoke(ctx, verify.KindDelegation, from, e.Note)
	case "suspend":
		_, err = s.company.SuspendAgent(ctx, e.Agent, e.Note)
	case "rotate-key":
		_, err = s.company.RotateKey(ctx, ca.DefaultGrace)
	case "apikey":
		_, err = s.company.CreateAPIKey(ctx, e.Note)
	case "attest":
		err = s.attest(ctx, 1,
			slices.DeleteFunc(slices.Clone(s.story.Agents), func(a agentStory) bool { return a.ID != e.Agent }))
	default:
		err = fmt.Errorf("unknown event %q", e.Do)
	}
	return err
}

func (s *stage) keep(name, jti, token string) {
	if name != "" {
		s.ids[name] = jti
		s.tokens[name] = token
	}
}

// attest records actions by some of the agents, each under its delegation if it holds a live one.
func (s *stage) attest(ctx context.Context, count int, agents []agentStory) error {
	live, err := s.company.LiveCredentials(ctx, verify.KindDelegation, "", len(s.story.Events))
	if err != nil {
		return err
	}
	var choices []ca.Attestation
	for _, agent := range agents {
		attestation := ca.Attestation{AgentID: agent.ID}
		for _, delegation := range live {
			if delegation.AgentID == agent.ID {
				attestation.Delegation = delegation.ID
			}
		}
		for _, action := range slices.Sorted(maps.Keys(agent.Actions)) {
			attestation.ActionType = action
			attestation.Payload = agent.Actions[action]
			choices = append(choices, attestation)
		}
	}
	batch := make([]ca.Attestation, count)
	for i := range batch {
		batch[i] = choices[s.dice.IntN(len(choices))]
	}
	_, err = s.company.AttestAll(ctx, batch)
	return err
}
