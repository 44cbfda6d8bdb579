package ca

import (
	"context"
	"crypto/hmac"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/go-json-experiment/json"

	"vane.local/console/ca/internal/witness"
	"vane.local/console/store"
	"vane.local/console/verify"
	"vane.local/console/verify/text"
)

var (
	witnessAdded   = declareRecord("witness.added", recordType{did: "added the witness $name", terms: "$url"})
	witnessRemoved = declareRecord("witness.removed", recordType{did: "removed the witness $name"})
)

const (
	maxWitnesses = 15 // so that a note has at most the 16 signatures that every reader takes
	// witnessLateAfter is how long a record may go uncovered before its witness needs attention.
	witnessLateAfter = 3 * witnessInterval
)

// WitnessState is how a witness stands to the log.
type WitnessState string

// The states of a witness.
const (
	// WitnessUpToDate has cosigned the whole log.
	WitnessUpToDate WitnessState = "up to date"
	// WitnessBehind has not cosigned the newest records, or failed when it was last asked.
	WitnessBehind WitnessState = "behind"
	// WitnessAlarmed has seen a longer log than this one, or a different one.
	WitnessAlarmed WitnessState = "alarm"
)

// Witness is an outside party that cosigns a company's log, for as long as the log only grows.
type Witness struct {
	Name    string       `json:"name"`
	URL     string       `json:"url"`
	Key     string       `json:"key"`
	AddedAt Time         `json:"addedAt"`
	State   WitnessState `json:"state"`
	// TreeSize is how many records it has cosigned, and Behind how many have come since.
	TreeSize   int64 `json:"treeSize"`
	Behind     int64 `json:"behind"`
	CosignedAt Time  `json:"cosignedAt,omitzero"`
	// Late means that it is failing, or is behind by more than a server's syncing explains.
	Late bool `json:"late,omitzero"`
	// LastError is set until it next cosigns.
	LastError   string        `json:"lastError,omitzero"`
	LastErrorAt Time          `json:"lastErrorAt,omitzero"`
	Alarm       *WitnessAlarm `json:"alarm,omitzero"`
}

// Cursor implements Row.
func (w Witness) Cursor() string { return w.Name }

func (s *txn) witnessMAC(row store.Witness) []byte {
	numbers := fmt.Sprint(row.RecordIndex, row.AddedAt, row.TreeSize, row.CosignedAt, row.FailedAt)
	return s.rowMAC("witness", row.Name, row.URL, row.Key, row.Note, row.LastError, row.Alarm, numbers)
}

func (s *txn) witnessIsIntact(row store.Witness) bool {
	return hmac.Equal(row.Stamp, s.witnessMAC(row))
}

func (s *txn) saveWitness(row store.Witness) error {
	row.Stamp = s.witnessMAC(row)
	return s.tx.SaveWitness(row)
}

// AddWitness has the witness at a URL cosign the log, given its verifier key. It sends nothing: the witness must
// first be told the LogKey.
func (c *Company) AddWitness(ctx context.Context, url, verifierKey string) (Witness, error) {
	prefix, err := witness.Prefix(url)
	if err != nil {
		return Witness{}, invalid("url", "%w", err)
	}
	key, err := verify.ParseWitnessKey(verifierKey)
	if err != nil {
		return Witness{}, invalid("key", "%w", err)
	}
	return write(ctx, c, func(s *txn) (Witness, error) {
		signer, err := s.ensureLogKey()
		if err != nil {
			return Witness{}, err
		}
		if key.Name() == signer.Origin {
			return Witness{}, invalid("key", "this is the log's own key: give the witness's")
		}
		if err := s.checkNewWitness(key.Name()); err != nil {
			return Witness{}, err
		}
		row := store.Witness{CompanyID: s.ID, Name: key.Name(), URL: prefix, Key: key.String(), AddedAt: s.millis()}
		change := Change{Name: row.Name, URL: prefix, WitnessKey: row.Key, LogKey: signer.Key}
		row.RecordIndex, err = s.logChange(witnessAdded, "", change)
		if err != nil {
			return Witness{}, err
		}
		if err := s.saveWitness(row); err != nil {
			return Witness{}, err
		}
		return s.describeWitness(row, row.RecordIndex+1)
	})
}

func (s *txn) checkNewWitness(name string) error {
	others, err := s.tx.Witnesses(s.ID)
	if err != nil {
		return err
	}
	if slices.ContainsFunc(others, func(other store.Witness) bool { return other.Name == name }) {
		exists := fail(Conflict, "key", "Witness already exists: %s", text.Clip(name))
		return exists.hint("To change its URL or key, remove it and add it again.")
	}
	if len(others) >= maxWitnesses {
		return fail(Denied, "", "a company may have %d witnesses", maxWitnesses).hint("Remove one first.")
	}
	return nil
}

// RemoveWitness drops a witness, given its name, key or URL, and with it its cosignature and any alarm.
// It returns the name.
func (c *Company) RemoveWitness(ctx context.Context, which string) (string, error) {
	return write(ctx, c, func(s *txn) (string, error) {
		name, err := s.findWitness(which)
		if err != nil {
			return "", err
		}
		if _, err := s.logChange(witnessRemoved, "", Change{Name: name}); err != nil {
			return "", err
		}
		return name, s.tx.DeleteWitness(s.ID, name)
	})
}

func (s *txn) findWitness(which string) (string, error) {
	rows, err := s.tx.Witnesses(s.ID)
	if err != nil {
		return "", err
	}
	prefix, _ := witness.Prefix(which)
	key, _ := verify.ParseWitnessKey(which)
	var names []string
	for _, row := range rows {
		if row.Name == which {
			return which, nil
		}
		if (prefix != "" && row.URL == prefix) || (key.String() != "" && row.Key == key.String()) {
			names = append(names, row.Name)
		}
	}
	switch len(names) {
	case 0:
		return "", orNotFound(store.ErrNotFound, "name", "Witness", which)
	case 1:
		return names[0], nil
	}
	return "", invalid("name", "%d witnesses have this URL: give a name", len(names))
}

// ResetWitnesses gives the log a new key and origin, on the record, as is needed after a restore on purpose.
// The witnesses stay, without their cosignatures and alarms, and each must be told the new key.
func (c *Company) ResetWitnesses(ctx context.Context, reason string) (LogKey, error) {
	if err := checkText("reason", reason, maxNoteLength); err != nil {
		return LogKey{}, err
	}
	return write(ctx, c, func(s *txn) (LogKey, error) {
		previous, err := s.logSigner()
		if err != nil && !errors.Is(err, errNoLogKey) && !errors.Is(err, store.ErrDamaged) {
			return LogKey{}, err
		}
		signer, err := s.makeLogKey()
		if err != nil {
			return LogKey{}, err
		}
		if err := s.forgetCosignatures(); err != nil {
			return LogKey{}, err
		}
		_, err = s.logChange(witnessReset, "", Change{LogKey: signer.Key, PreviousLogKey: previous.Key, Reason: reason})
		return signer.LogKey, err
	})
}

func (s *txn) forgetCosignatures() error {
	rows, err := s.tx.Witnesses(s.ID)
	if err != nil {
		return err
	}
	for _, row := range rows {
		if !s.witnessIsIntact(row) {
			continue // a new MAC would make the edit look real
		}
		fresh := store.Witness{
			CompanyID:   s.ID,
			Name:        row.Name,
			URL:         row.URL,
			Key:         row.Key,
			RecordIndex: row.RecordIndex,
			AddedAt:     row.AddedAt,
		}
		if err := s.saveWitness(fresh); err != nil {
			return err
		}
	}
	return nil
}

// Witnesses lists the witnesses by name.
func (c *Company) Witnesses(ctx context.Context) ([]Witness, error) {
	return read(ctx, c, (*txn).witnesses)
}

func (s *txn) witnesses() ([]Witness, error) {
	rows, err := s.tx.Witnesses(s.ID)
	if err != nil || len(rows) == 0 {
		return []Witness{}, err
	}
	head, err := s.checkpoint()
	described := make([]Witness, len(rows))
	for i := 0; err == nil && i < len(rows); i++ {
		if s.witnessIsIntact(rows[i]) {
			described[i], err = s.describeWitness(rows[i], head.TreeSize)
			continue
		}
		err = s.authority.checkKey(s.tx)
		described[i] = alteredWitness(rows[i].Name, head.TreeSize, s.now)
	}
	return described, err
}

// alteredWitness is listed, so that it can be removed.
func alteredWitness(name string, logSize int64, now time.Time) Witness {
	return Witness{
		Name:        name,
		State:       WitnessBehind,
		Behind:      logSize,
		Late:        true,
		LastError:   "its stored row was altered, so nothing is sent to it: remove it and add it again",
		LastErrorAt: Time{now},
	}
}

func (s *txn) describeWitness(row store.Witness, logSize int64) (Witness, error) {
	w := Witness{
		Name:        row.Name,
		URL:         row.URL,
		Key:         row.Key,
		AddedAt:     stored(row.AddedAt),
		State:       WitnessBehind,
		TreeSize:    row.TreeSize,
		Behind:      max(0, logSize-row.TreeSize),
		CosignedAt:  stored(row.CosignedAt),
		LastError:   row.LastError,
		LastErrorAt: stored(row.FailedAt),
	}
	switch {
	case row.Alarm != "":
		w.State = WitnessAlarmed
		err := json.Unmarshal([]byte(row.Alarm), &w.Alarm)
		return w, err
	case row.LastError != "" || row.TreeSize > logSize:
		w.Late = true
	case row.TreeSize == logSize:
		w.State = WitnessUpToDate
	default:
		oldest, err := s.tx.Record(s.ID, max(row.TreeSize, row.RecordIndex))
		if err != nil && !errors.Is(err, store.ErrNotFound) {
			return w, err
		}
		w.Late = s.now.Sub(stored(oldest.RecordedAt).Time) >= witnessLateAfter
	}
	return w, nil
}

func (s *txn) summariseWitnesses(summary *Summary, _ int) (err error) {
	summary.Witnesses, err = s.witnesses()
	return err
}
