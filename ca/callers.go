package ca

import (
	"cmp"
	"context"
	"crypto/ed25519"
	"crypto/hmac"
	"errors"
	"fmt"

	"vane.local/console/store"
	"vane.local/console/verify"
	"vane.local/console/verify/text"
)

// stamp authenticates the fields of a row that gives authority and has no signature of its own.
func (s *session) stamp(table string, fields ...string) []byte {
	return s.authority.vault.Digest(s.ID, fmt.Sprintf("%s%q", table, fields))
}

func checkStamp(kept, computed []byte, noun, id string) error {
	if !hmac.Equal(kept, computed) {
		return damaged("the stored %s %s was altered, so it gives no authority", noun, text.Clip(id))
	}
	return nil
}

// ownKey reads the one public key in any form that verify.ParseKeys takes. Given none, it makes a key and seals it.
func (s *session) ownKey(given []byte) (key verify.Key, sealed []byte, err error) {
	if given != nil {
		keys, err := verify.ParseKeys(given)
		if err == nil && len(keys) > 1 {
			err = fmt.Errorf("found %d keys, expected one", len(keys))
		}
		if err != nil {
			return key, nil, invalid("publicKey", "publicKey: %w", err)
		}
		return keys[0], nil, nil
	}
	public, private, err := ed25519.GenerateKey(nil)
	if err == nil {
		key, err = verify.NewKey(public)
	}
	if err != nil {
		return key, nil, err
	}
	return key, s.authority.vault.Seal(private, s.ID, key.Thumbprint()), nil
}

// Host is a machine that agents run on. Call tokens name it by its key's thumbprint.
type Host struct {
	Name       string `json:"name"`
	Thumbprint string `json:"thumbprint"`
	// KeyHeld reports that the authority made the key, and keeps it sealed.
	KeyHeld   bool  `json:"keyHeld"`
	Agents    int64 `json:"agents"`
	CreatedAt Time  `json:"createdAt"`
}

// Cursor implements Row.
func (h Host) Cursor() string { return h.Name }

func describeHost(row store.Host) Host {
	return Host{Name: row.Name, Thumbprint: row.Thumbprint, KeyHeld: len(row.Sealed) > 0, CreatedAt: stored(row.CreatedAt)}
}

// AddHost registers a host by its public key or, if that is nil, with a new key.
func (c *Company) AddHost(ctx context.Context, name string, publicKey []byte) (Host, error) {
	if err := CheckID("name", name); err != nil {
		return Host{}, err
	}
	return write(ctx, c, func(s *session) (Host, error) {
		if _, err := s.tx.Host(c.ID, name); !errors.Is(err, store.ErrNotFound) {
			return Host{}, cmp.Or[error](err, fail(Conflict, "name", "Host already exists: %s", name))
		}
		key, sealed, err := s.ownKey(publicKey)
		if err != nil {
			return Host{}, err
		}
		row := store.Host{CompanyID: c.ID, Name: name, Thumbprint: key.Thumbprint(), Sealed: sealed, CreatedAt: s.millis()}
		row.Stamp = s.stamp("host", name, row.Thumbprint)
		if _, err := s.logChange(hostAdded, "", Change{Host: name, Thumbprint: row.Thumbprint}); err != nil {
			return Host{}, err
		}
		return describeHost(row), s.tx.InsertHost(row)
	})
}

// Hosts lists the company's hosts by name.
func (c *Company) Hosts(ctx context.Context, p Page) ([]Host, error) {
	page, err := storePage(p, byName)
	if err != nil {
		return nil, err
	}
	return read(ctx, c, func(s *session) ([]Host, error) {
		rows, err := s.tx.Hosts(c.ID, page)
		hosts, err := convert(rows, err, describeHost)
		for i := 0; err == nil && i < len(hosts); i++ {
			hosts[i].Agents, err = s.tx.CountCallers(c.ID, hosts[i].Name)
		}
		return hosts, err
	})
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

func (s *session) callerStamp(row store.Caller) []byte {
	return s.stamp("caller", row.AgentID, row.Host, row.HostThumbprint, string(row.PublicKey))
}

// caller returns the zero caller for an agent with no key.
func (s *session) caller(agentID string) (c caller, err error) {
	if c.Caller, err = s.tx.Caller(s.ID, agentID); errors.Is(err, store.ErrNotFound) {
		return c, nil
	}
	if err = cmp.Or(err, checkStamp(c.Stamp, s.callerStamp(c.Caller), "key of agent", agentID)); err == nil {
		c.key, err = verify.NewKey(c.PublicKey)
	}
	return c, err
}

// equip gives an agent the host or the key that a request names. An agent with a host always has a key.
func (s *session) equip(request AgentRequest) (CallIdentity, error) {
	c, err := s.caller(request.AgentID)
	if request.Host != "" && request.PublicKey != nil {
		c, err = caller{}, nil // nothing of the old row is kept, so even a damaged one can be replaced
	}
	if err != nil || (request.Host == "" && request.PublicKey == nil) {
		return c.identity(), err
	}
	if request.Host != "" {
		if err := CheckID("host", request.Host); err != nil {
			return CallIdentity{}, err
		}
		host, err := s.tx.Host(s.ID, request.Host)
		if err = cmp.Or(orNotFound(err, "host", "Host", request.Host), checkStamp(host.Stamp, s.stamp("host", host.Name, host.Thumbprint), "host", host.Name)); err != nil {
			return CallIdentity{}, err
		}
		c.Host, c.HostThumbprint = host.Name, host.Thumbprint
	}
	if request.PublicKey != nil || c.PublicKey == nil {
		if c.key, c.Sealed, err = s.ownKey(request.PublicKey); err != nil {
			return CallIdentity{}, err
		}
	}
	c.CompanyID, c.AgentID, c.PublicKey = s.ID, request.AgentID, c.key.Public()
	c.Stamp = s.callerStamp(c.Caller)
	if _, err := s.logChange(agentEquipped, request.AgentID, Change{Host: c.Host, Thumbprint: c.key.Thumbprint()}); err != nil {
		return CallIdentity{}, err
	}
	return c.identity(), s.tx.SaveCaller(c.Caller)
}
