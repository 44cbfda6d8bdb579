package ca

import (
	"cmp"
	"context"
	"errors"

	"vane.local/console/store"
)

var hostAdded = declareRecord("host.added", recordType{did: "added the host $host"})

func init() { declareTable("hosts", table{sealedAs: sealedAsKey}) }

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
	given, err := readOwnKey(publicKey)
	if err != nil {
		return Host{}, err
	}
	return write(ctx, c, func(s *txn) (Host, error) {
		if _, err := s.tx.Host(c.ID, name); !errors.Is(err, store.ErrNotFound) {
			return Host{}, cmp.Or[error](err, fail(Conflict, "name", "Host already exists: %s", name))
		}
		key, sealed, err := s.ownKey(given)
		if err != nil {
			return Host{}, err
		}
		row := store.Host{CompanyID: c.ID, Name: name, Thumbprint: key.Thumbprint(), Sealed: sealed, CreatedAt: s.millis()}
		row.Stamp = s.rowMAC("host", name, row.Thumbprint)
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
	return read(ctx, c, func(s *txn) ([]Host, error) {
		rows, err := s.tx.Hosts(c.ID, page)
		hosts, err := convert(rows, err, describeHost)
		for i := 0; err == nil && i < len(hosts); i++ {
			hosts[i].Agents, err = s.tx.CountCallers(c.ID, hosts[i].Name)
		}
		return hosts, err
	})
}
