package ca

import "strings"

// ChangePrefix starts the action type of each record that the authority writes of itself. Callers cannot use it.
const ChangePrefix = "vane."

const (
	companyCreated    = ChangePrefix + "company.created"
	keyRotated        = ChangePrefix + "key.rotated"
	keyRevoked        = ChangePrefix + "key.revoked"
	apiKeyCreated     = ChangePrefix + "apikey.created"
	apiKeyRevoked     = ChangePrefix + "apikey.revoked"
	agentRegistered   = ChangePrefix + "agent.registered"
	agentUpdated      = ChangePrefix + "agent.updated"
	agentSuspended    = ChangePrefix + "agent.suspended"
	agentResumed      = ChangePrefix + "agent.resumed"
	svidIssued        = ChangePrefix + "svid.issued"
	delegationIssued  = ChangePrefix + "delegation.issued"
	delegationRevoked = ChangePrefix + "delegation.revoked"
	passportIssued    = ChangePrefix + "passport.issued"
	passportRotated   = ChangePrefix + "passport.rotated"
	passportRevoked   = ChangePrefix + "passport.revoked"
	hostAdded         = ChangePrefix + "host.added"
	agentEquipped     = ChangePrefix + "agent.keyed"
	capabilityAdded   = ChangePrefix + "capability.added"
	capabilityUpdated = ChangePrefix + "capability.updated"
	grantAdded        = ChangePrefix + "grant.added"
	grantApproved     = ChangePrefix + "grant.approved"
	grantDenied       = ChangePrefix + "grant.denied"
	grantRevoked      = ChangePrefix + "grant.revoked"
	callAllowed       = ChangePrefix + "call.allowed"
	toolAllowed       = ChangePrefix + "tool.allowed"
	toolDenied        = ChangePrefix + "tool.denied"
	toolModeSet       = ChangePrefix + "tool.set"
	toolChanged       = ChangePrefix + "tool.changed"
	toolAccepted      = ChangePrefix + "tool.accepted"
	approvalRequested = ChangePrefix + "approval.requested"
	approvalApproved  = ChangePrefix + "approval.approved"
	approvalDenied    = ChangePrefix + "approval.denied"
	webhookAdded      = ChangePrefix + "webhook.added"
	webhookRemoved    = ChangePrefix + "webhook.removed"
	partnerAdded      = ChangePrefix + "partner.added"
	partnerRemoved    = ChangePrefix + "partner.removed"
	operatorAdded     = ChangePrefix + "operator.added"
	operatorRevoked   = ChangePrefix + "operator.revoked"
	masterKeyRotated  = ChangePrefix + "masterkey.rotated"
	witnessAdded      = ChangePrefix + "witness.added"
	witnessRemoved    = ChangePrefix + "witness.removed"
	witnessAlarmed    = ChangePrefix + "witness.alarm"
	witnessReset      = ChangePrefix + "witness.reset"
	secretCreated     = ChangePrefix + "secret.created"
	secretRevoked     = ChangePrefix + "secret.revoked"
	callDenied        = ChangePrefix + "call.denied"
)

// changeTypes is all of those.
var changeTypes = []string{
	companyCreated, keyRotated, keyRevoked, apiKeyCreated, apiKeyRevoked, agentRegistered, agentUpdated,
	agentSuspended, agentResumed, svidIssued, delegationIssued, delegationRevoked, passportIssued, passportRotated,
	passportRevoked, hostAdded, agentEquipped, capabilityAdded, capabilityUpdated, grantAdded, grantApproved,
	grantDenied, grantRevoked, callAllowed, toolAllowed, toolDenied, toolModeSet, toolChanged, toolAccepted,
	approvalRequested, approvalApproved, approvalDenied, webhookAdded, webhookRemoved, partnerAdded, partnerRemoved,
	operatorAdded, operatorRevoked, masterKeyRotated, witnessAdded, witnessRemoved, witnessAlarmed, witnessReset,
	secretCreated, secretRevoked, callDenied,
}

// deedOf tells a change by its type alone, such as "revoked a's grant". The agent may be empty.
func deedOf(actionType, agent string) string {
	noun, verb, _ := strings.Cut(strings.TrimPrefix(actionType, ChangePrefix), ".")
	switch {
	case noun == "agent":
		return verb + " " + agent
	case noun == "apikey":
		return verb + " an API key"
	case noun == "masterkey":
		return verb + " the master key"
	case agent != "":
		return verb + " " + agent + "'s " + noun
	}
	return verb + " the " + noun
}
