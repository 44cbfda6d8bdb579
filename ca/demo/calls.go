package demo

import (
	"context"

	"vane.local/console/ca"
	"vane.local/console/verify"
	"vane.local/console/verify/call"
)

// makeCall mints a call and enforces it, whatever the verdict.
func makeCall(ctx context.Context, company *ca.Company, agentID, capability string, arguments []byte) (string, error) {
	args, err := verify.ParseArgs(arguments)
	if err != nil {
		return "", err
	}
	minted, err := company.MintCall(ctx, agentID, capability)
	if err == nil {
		_, err = company.EnforceCall(ctx, minted.Token, capability, args)
	}
	return minted.Token, err
}

// callSamples has a call token for each error code.
func (s *stage) callSamples(ctx context.Context) ([]Sample, error) {
	const payment = `{"amount":1250,"currency":"EUR","to":"freight-co"}`
	paying := func(title string, code verify.Code, token, args string) Sample {
		return Sample{
			Title:   title,
			Code:    code,
			Token:   token,
			Args:    args,
			Options: verify.Options{Call: verify.CallOptions{Capability: "pay"}},
		}
	}
	fresh := func(title string, code verify.Code, agentID, args string) Sample {
		sample := paying(title, code, "", args)
		sample.Mint = func(ctx context.Context, company *ca.Company) (string, error) {
			if code == verify.CallReplayed {
				return makeCall(ctx, company, agentID, "pay", []byte(args))
			}
			minted, err := company.MintCall(ctx, agentID, "pay")
			return minted.Token, err
		}
		return sample
	}
	samples := []Sample{
		fresh("A call within its grant", "", "billing-bot", payment),
		fresh("A call beyond its constraints", verify.ConstraintViolated, "billing-bot",
			`{"amount":92500,"currency":"USD","to":"freight-co"}`),
		fresh("A call whose grant is still pending", verify.CapabilityDenied, "support-triage",
			`{"amount":20,"currency":"EUR","to":"customer"}`),
		fresh("A call made a second time", verify.CallReplayed, "billing-bot", payment),
		paying("A call captured hours ago", verify.CallExpired, s.tokens["old call"], payment),
	}
	victim, err := s.company.Agent(ctx, "billing-bot")
	if err != nil {
		return nil, err
	}
	for _, impostor := range []struct {
		title, agentID string
		code           verify.Code
	}{{"A call by an agent that nobody registered", "stowaway", verify.AgentNotFound}, {"A call signed with an impostor's key", victim.ID, verify.CallInvalid}} {
		agent, err := call.NewAgent(impostor.agentID, nil, call.Host{Name: victim.Host, Thumbprint: victim.HostThumbprint})
		if err != nil {
			return nil, err
		}
		token, err := agent.Mint("pay", s.end)
		if err != nil {
			return nil, err
		}
		samples = append(samples, paying(impostor.title, impostor.code, token, payment))
	}
	return samples, nil
}
