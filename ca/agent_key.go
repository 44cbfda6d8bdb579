package ca

import (
	"cmp"
	"crypto/ed25519"
	"errors"

	"vane.local/console/store"
	"vane.local/console/verify"
)

var agentEquipped = declareRecord("agent.keyed", recordType{did: "gave $agent a key"})

func init() { declareTable("callers", table{sealedAs: thumbprintOf}) }

// readOwnKey reads the one public key in any form that verify.ParseKeys takes. Nil stays nil.
func readOwnKey(given []byte) (*verify.Key, error) {
	if given == nil {
		return nil, nil
	}
	keys, err := verify.ParseKeys(given)
	if err != nil {
		return nil, invalid("publicKey", "publicKey: %w", err)
	}
	if len(keys) > 1 {
		return nil, invalid("publicKey", "publicKey: found %d keys, expected one", len(keys))
	}
	return &keys[0], nil
}

// ownKey returns the key that was given or, given none, makes one and seals it.
func (s *txn) ownKey(given *verify.Key) (key verify.Key, sealed []byte, err error) {
	if given != nil {
		return *given, nil, nil
	}
	public, private, err := ed25519.GenerateKey(nil)
	if err != nil {
		return key, nil, err
	}
	key, err = verify.NewKey(public)
	if err != nil {
		return key, nil, err
	}
	return key, s.authority.vault.Seal(private, s.ID, key.Thumbprint()), nil
}

// CallIdentity is what an agent's call tokens must name. It is empty for an agent with no key.
type CallIdentity struct {
	Host           string `json:"host,omitzero"`
	HostThumbprint string `json:"hostThumbprint,omitzero"`
	Thumbprint     string `json:"thumbprint,omitzero"`
	// KeyHeld reports that the authority made the agent's key, and so can mint its calls.
	KeyHeld bool `json:"keyHeld,omitzero"`
}

type caller struct {
	store.Caller
	key verify.Key
}

func (c caller) identity() CallIdentity {
	return CallIdentity{c.Host, c.HostThumbprint, c.key.Thumbprint(), len(c.Sealed) > 0}
}

func (s *txn) callerMAC(row store.Caller) []byte {
	return s.rowMAC("caller", row.AgentID, row.Host, row.HostThumbprint, string(row.PublicKey))
}

// caller returns the zero caller for an agent with no key.
func (s *txn) caller(agentID string) (c caller, err error) {
	c.Caller, err = s.tx.Caller(s.ID, agentID)
	if errors.Is(err, store.ErrNotFound) {
		return c, nil
	}
	if err != nil {
		return c, err
	}
	if err := checkMAC(c.Stamp, s.callerMAC(c.Caller), "key of agent", agentID); err != nil {
		return c, err
	}
	c.key, err = verify.NewKey(c.PublicKey)
	return c, err
}

// assignCallIdentity gives an agent the host or the key that a request names. An agent with a host always has a key.
func (s *txn) assignCallIdentity(request AgentRequest, given *verify.Key) (CallIdentity, error) {
	c, err := s.caller(request.AgentID)
	if request.Host != "" && request.PublicKey != nil {
		c = caller{}
		err = nil // nothing of the old row is kept, so even a damaged one can be replaced
	}
	if err != nil || (request.Host == "" && request.PublicKey == nil) {
		return c.identity(), err
	}
	if request.Host != "" {
		if err := CheckID("host", request.Host); err != nil {
			return CallIdentity{}, err
		}
		host, err := s.tx.Host(s.ID, request.Host)
		err = cmp.Or(orNotFound(err, "host", "Host", request.Host),
			checkMAC(host.Stamp, s.rowMAC("host", host.Name, host.Thumbprint), "host", host.Name))
		if err != nil {
			return CallIdentity{}, err
		}
		c.Host = host.Name
		c.HostThumbprint = host.Thumbprint
	}
	if request.PublicKey != nil || c.PublicKey == nil {
		c.key, c.Sealed, err = s.ownKey(given)
		if err != nil {
			return CallIdentity{}, err
		}
	}
	c.CompanyID = s.ID
	c.AgentID = request.AgentID
	c.PublicKey = c.key.Public()
	c.Stamp = s.callerMAC(c.Caller)
	change := Change{Host: c.Host, Thumbprint: c.key.Thumbprint()}
	if _, err := s.logChange(agentEquipped, request.AgentID, change); err != nil {
		return CallIdentity{}, err
	}
	return c.identity(), s.tx.SaveCaller(c.Caller)
}

func thumbprintOf(publicKey string) string {
	key, _ := verify.NewKey([]byte(publicKey)) // nothing opens under the thumbprint of a malformed key
	return key.Thumbprint()
}
