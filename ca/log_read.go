package ca

import (
	"bufio"
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"strconv"
	"strings"
	"time"

	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"
	"golang.org/x/mod/sumdb/tlog"

	"vane.local/console/store"
	"vane.local/console/verify"
	"vane.local/console/verify/merkle"
	"vane.local/console/verify/text"
)

// Entry is a record, decoded and checked for a reader.
type Entry struct {
	Record  verify.Record
	At      Time
	Action  verify.Action
	Binding verify.Binding
	// Change is set on the authority's own records.
	Change *Change
	// Root is the root of the log just after this record.
	Root string
	// Fault is nil if the record's hash and signature are sound. Only an audit shows that it is in its place.
	Fault error
	// Redacted means that a viewer is not shown all of the payload, so the record's hash cannot be computed from it.
	Redacted bool
}

// Cursor implements Row.
func (e Entry) Cursor() string { return strconv.FormatInt(e.Record.Index, 10) }

// RecordFilter narrows a list of records. Empty fields do not narrow it.
type RecordFilter struct {
	// AgentID keeps what the agent did, and the changes that concern it.
	AgentID string
	// DelegationID keeps what was attested under that delegation, or under any derived from it.
	DelegationID string
	OldestFirst  bool
	// WithoutSignIns leaves out the tokens that agents got by signing in.
	WithoutSignIns bool
}

func (s *txn) recordFilter(f RecordFilter) (store.RecordFilter, error) {
	filter := store.RecordFilter{AgentID: f.AgentID, OldestFirst: f.OldestFirst, WithoutSignIns: f.WithoutSignIns}
	if f.DelegationID == "" {
		return filter, nil
	}
	row, err := s.row("delegation", verify.KindDelegation, f.DelegationID)
	filter.Under = store.PathRange{From: row.TreePath, To: below(row.TreePath).To}
	return filter, err
}

// Entries lists the log, newest first unless the filter says otherwise. A page's filter takes every field.
func (c *Company) Entries(ctx context.Context, f RecordFilter, p Page) ([]Entry, error) {
	return listing(ctx, c, p, byNumber, strings.Join(filterFields, " "),
		func(s *txn, q query, page store.Page[int64]) ([]Entry, error) {
			return s.entries(f, q, page)
		})
}

// RecordAt returns the index of the first record made at or after a time or, where there is none, of the last.
func (c *Company) RecordAt(ctx context.Context, at time.Time) (int64, error) {
	return read(ctx, c, func(s *txn) (int64, error) {
		index, err := s.tx.FirstRecordSince(s.ID, at.UnixMilli())
		if !errors.Is(err, store.ErrNotFound) {
			return index, err
		}
		head, err := s.checkpoint()
		return head.TreeSize - 1, err
	})
}

func (s *txn) entries(f RecordFilter, q query, page store.Page[int64]) ([]Entry, error) {
	ring, err := s.keys()
	if err != nil {
		return nil, err
	}
	filter, err := s.recordFilter(f)
	if err != nil {
		return nil, err
	}
	rows, err := s.recordsOfTool(filter, q, page)
	return convert(rows, err, s.entryMaker(ring))
}

func (s *txn) entryMaker(ring keyring) func(store.Record) Entry {
	keys := ring.trusted()
	hashes := s.hashReader()
	return func(row store.Record) Entry {
		recordErr := recordOf(row).Verify(keys)
		row = s.redacted(row)
		entry := Entry{
			Record: recordOf(row),
			At:     stored(row.RecordedAt),
			Change: changeOf(row.ActionType, row.Payload),
			Action: verify.Action{
				Type:      row.ActionType,
				AgentID:   row.AgentID,
				CompanyID: row.CompanyID,
				Payload:   jsontext.Value(row.Payload),
			},
		}
		entry.Redacted = s.mustRedact(row)
		var bindingErr error
		entry.Binding, bindingErr = entry.Record.Binding()
		root, rootErr := tlog.TreeHash(min(max(row.Index, 0), lastIndex)+1, hashes)
		if rootErr == nil {
			entry.Root = merkle.Hex(root)
		}
		entry.Fault = cmp.Or(recordErr, bindingErr, rootErr)
		return entry
	}
}

// Records returns up to limit records from an index on, as they are stored and with nothing checked.
func (c *Company) Records(ctx context.Context, from int64, limit int) ([]verify.Record, error) {
	return read(ctx, c, func(s *txn) ([]verify.Record, error) {
		rows, err := s.tx.Records(c.ID, store.RecordFilter{OldestFirst: true},
			store.Page[int64]{From: &from, Limit: max(0, limit)})
		return convert(rows, err, func(row store.Record) verify.Record { return recordOf(s.redacted(row)) })
	})
}

// CountRecords counts the records that match, and stops counting at maximum.
func (c *Company) CountRecords(ctx context.Context, f RecordFilter, maximum int64) (int64, error) {
	return read(ctx, c, func(s *txn) (int64, error) {
		filter, err := s.recordFilter(f)
		if err != nil {
			return 0, err
		}
		return s.tx.CountRecords(c.ID, filter, maximum)
	})
}

// Progress is told how many of a log's records have been read. It may be nil.
type Progress func(done, total int64)

// walk visits every row of the log in order, a page at a time, until visit returns false.
func (s *txn) walk(total int64, progress Progress, visit func(store.Record) (bool, error)) error {
	page := store.Page[int64]{Limit: 128}
	for {
		rows, err := s.tx.Records(s.ID, store.RecordFilter{OldestFirst: true}, page)
		if err != nil || len(rows) == 0 {
			return err
		}
		for _, row := range rows {
			if more, err := visit(row); !more || err != nil {
				return err
			}
		}
		page.From = new(rows[len(rows)-1].Index + 1)
		if progress != nil {
			progress(min(*page.From, total), total)
		}
	}
}

// Export writes one snapshot of the log as JSON Lines, in memory that does not grow with it.
func (c *Company) Export(ctx context.Context, w io.Writer, progress Progress) (verify.Checkpoint, error) {
	return readLong(ctx, c, func(s *txn) (verify.Checkpoint, error) {
		head, err := s.signedHead()
		if err != nil {
			return head.Checkpoint, err
		}
		out := bufio.NewWriterSize(w, 64<<10)
		err = writeLine(out, verify.ExportHeader{
			Type:       verify.ExportType,
			Version:    verify.ExportVersion,
			CompanyID:  c.ID,
			Checkpoint: head.Checkpoint,
			Keys:       s.ring.trusted().JWKS().Keys,
		})
		if err != nil {
			return head.Checkpoint, err
		}
		err = s.walk(head.TreeSize, progress, func(row store.Record) (bool, error) {
			if s.mustRedact(row) {
				return false, errRedacted()
			}
			if err := writeLine(out, recordOf(row)); err != nil {
				return false, fmt.Errorf("record %d: %w", row.Index, err)
			}
			return true, nil
		})
		return head.Checkpoint, cmp.Or(err, out.Flush())
	})
}

func writeLine(out *bufio.Writer, v any) error {
	line, err := json.Marshal(v)
	if err == nil {
		_, err = out.WriteString(text.Escape(string(line)) + "\n")
	}
	return err
}

// changeAt reads one of the authority's own records, and proves that it signed it.
func (s *txn) changeAt(index int64) (Entry, error) {
	ring, err := s.keys()
	if err != nil {
		return Entry{}, err
	}
	row, err := s.tx.Record(s.ID, index)
	if err != nil && !errors.Is(err, store.ErrNotFound) {
		return Entry{}, err
	}
	entry := s.entryMaker(ring)(row)
	if err != nil || entry.Fault != nil || entry.Change == nil {
		return Entry{}, damaged("record %d is missing or was altered", index)
	}
	return entry, nil
}
