package verify

import (
	"bytes"
	"errors"
	"fmt"
	"io"

	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"

	"vane.local/console/verify/jcs"
	"vane.local/console/verify/text"
)

// ExportType and ExportVersion mark the first line of an export.
const (
	ExportType    = "vane-log"
	ExportVersion = 1
)

// ExportHeader is the first line of an export. A record follows on each later line or, where the export must be one
// JSON value, in a "records" member.
type ExportHeader struct {
	Type       string     `json:"type"`
	Version    int        `json:"v"`
	CompanyID  string     `json:"companyId"`
	Checkpoint Checkpoint `json:"checkpoint"`
	// Keys tells a reader which keys to obtain. An audit never trusts them.
	Keys []JWK `json:"keys"`
}

// maxRecordBytes leaves room for a payload of 1 MiB in which every character was escaped.
const maxRecordBytes = 16 << 20

var errNotALog = errors.New(`expected an export, a proof, an evidence file or a chain ({"records": […]})`)

// AuditFile checks an export, a chain ({"records": […]}), a proof or evidence, trusting only keys. The since
// checkpoint may be nil. An error means that the input is none of these; a fault within one is reported in the Audit.
func AuditFile(r io.Reader, keys KeySet, since *Checkpoint) (Audit, error) {
	return AuditWitnessedFile(r, keys, since, nil)
}

// AuditWitnessedFile is AuditFile that also demands, of each witness, a cosigned checkpoint that covers the records.
// Only evidence holds those, so any other file fails where a witness is given.
func AuditWitnessedFile(r io.Reader, keys KeySet, since *Checkpoint, witnesses []WitnessKey) (Audit, error) {
	decoded, _ := text.NewReader(r)
	f := &logFile{source: valueLimiter{Reader: decoded}, auditor: NewAuditor(keys, since)}
	f.decoder = jsontext.NewDecoder(&f.source)
	members, err := f.readFirstObject()
	isEvidence := string(members["type"]) == `"`+EvidenceType+`"`
	switch {
	case f.auditor.fault != nil:
		return f.auditor.Finish(nil), nil
	case err != nil:
		return Audit{}, fmt.Errorf("%w: %w", errNotALog, jcs.Explain(err))
	case len(witnesses) > 0 && !isEvidence:
		return Audit{Error: "this file is not evidence, so it holds no cosigned checkpoint"}, nil
	case members["type"] != nil && !isEvidence:
		return f.auditExport(members)
	}
	if _, err := f.decoder.ReadToken(); !errors.Is(err, io.EOF) {
		return Audit{}, fmt.Errorf("%w: more follows the first JSON value, and that is no export header", errNotALog)
	}
	switch {
	case isEvidence && !f.isChain:
		return auditEvidence(members, keys, since, witnesses)
	case isEvidence:
		return Audit{}, errNotALog
	case f.isChain:
		return f.auditor.Finish(nil), nil
	case members["record"] == nil:
		return Audit{}, errNotALog
	case since != nil:
		return Audit{}, errors.New("a proof of one record cannot show that the log has only grown: give an export or a chain")
	}
	return auditProof(members, keys)
}

type logFile struct {
	source  valueLimiter
	decoder *jsontext.Decoder
	auditor *Auditor
	isChain bool
	company string // of the first record
}

// valueLimiter keeps one huge JSON value from filling memory, in a stream of any length.
type valueLimiter struct {
	io.Reader
	// used counts what is not a space, since an indenting writer can add a hundred times a value's own size.
	used, spaces int
}

func (l *valueLimiter) Read(p []byte) (int, error) {
	if l.used > maxRecordBytes || l.spaces > 10*maxRecordBytes {
		return 0, errors.New("one value is over the limit of 16 MiB")
	}
	n, err := l.Reader.Read(p)
	spaces := bytes.Count(p[:n], []byte(" "))
	l.spaces += spaces
	l.used += n - spaces
	return n, err
}

// readFirstObject audits a "records" member as it streams by, and returns the other members.
func (f *logFile) readFirstObject() (map[string]jsontext.Value, error) {
	if err := f.expect('{'); err != nil {
		return nil, err
	}
	members := map[string]jsontext.Value{}
	for f.decoder.PeekKind() != '}' {
		token, err := f.decoder.ReadToken()
		if err != nil {
			return nil, err
		}
		name := token.String()
		if len(members) < 16 { // each has its own limit, but their number is bounded too
			f.source.used = 0
		}
		if name == "records" {
			err = f.readChain()
		} else {
			members[name], err = f.decoder.ReadValue()
			members[name] = members[name].Clone()
		}
		if err != nil {
			return nil, err
		}
	}
	return members, f.expect('}')
}

func (f *logFile) expect(kind jsontext.Kind) error {
	token, err := f.decoder.ReadToken()
	if errors.Is(err, io.EOF) {
		return errors.New("the file is empty")
	}
	if err == nil && token.Kind() != kind {
		err = fmt.Errorf("found %v where %v belongs", token.Kind(), kind)
	}
	return err
}

func (f *logFile) readChain() error {
	f.isChain = true
	if err := f.expect('['); err != nil {
		return err
	}
	for f.decoder.PeekKind() != ']' {
		if !f.auditNext() {
			return io.ErrUnexpectedEOF
		}
	}
	return f.expect(']')
}

// auditNext audits one record, and reports whether to go on.
func (f *logFile) auditNext() bool {
	f.source.used = 0
	f.source.spaces = 0
	index := f.auditor.tree.Size()
	value, err := f.decoder.ReadValue()
	if errors.Is(err, io.EOF) {
		return false
	}
	var record Record
	if err == nil {
		record, err = decodeRecord(value)
	}
	if err != nil {
		f.auditor.Reject(index, fmt.Errorf("it cannot be read: %w", jcs.Explain(err)))
		return false
	}
	if index == 0 {
		action, _ := record.Action() // with no company, it matches no header
		f.company = action.CompanyID
	}
	_, ok := f.auditor.Add(record)
	return ok
}

// decodeRecord refuses an unknown member, since no signature covers it.
func decodeRecord(value jsontext.Value) (Record, error) {
	record := Record{Index: -1}
	err := json.Unmarshal(value, &record, json.RejectUnknownMembers(true))
	if err == nil && record.Index < 0 {
		err = errors.New("it has no index")
	}
	return record, err
}

func decodeMembers(members map[string]jsontext.Value, into any, opts ...json.Options) error {
	object, err := json.Marshal(members)
	if err == nil {
		err = json.Unmarshal(object, into, opts...)
	}
	return jcs.Explain(err)
}

func (f *logFile) auditExport(members map[string]jsontext.Value) (Audit, error) {
	var header ExportHeader
	if err := decodeMembers(members, &header); err != nil {
		return Audit{}, fmt.Errorf("the export's first line cannot be read: %w", err)
	}
	if header.Type != ExportType || header.Version != ExportVersion {
		return Audit{}, fmt.Errorf("the export has type %s and version %d, and this vane reads %q version %d",
			text.Quote(header.Type), header.Version, ExportType, ExportVersion)
	}
	for f.auditNext() {
	}
	// One key signs one company's log, so the first record settles whose log this is.
	if f.auditor.tree.Size() > 0 && f.company != header.CompanyID {
		f.auditor.Reject(0,
			fmt.Errorf("it belongs to %s, and the export says %s", text.Quote(f.company), text.Quote(header.CompanyID)))
	}
	return f.auditor.Finish(&header.Checkpoint), nil
}

func auditProof(members map[string]jsontext.Value, keys KeySet) (Audit, error) {
	if members["sth"] == nil && members["treeSize"] == nil && members["root"] != nil {
		return Audit{}, errors.New("this is Vane's older form of proof, which is unsigned: it has no checkpoint (sth), " +
			"so nothing vouches for its root. Ask the authority for a proof with one")
	}
	var proof Proof
	if err := decodeMembers(members, &proof); err != nil {
		return Audit{}, fmt.Errorf("the proof cannot be read: %w", err)
	}
	if _, err := decodeRecord(members["record"]); err != nil {
		return failedAudit(recordFault(proof.Index, jcs.Explain(err)), 0), nil
	}
	if err := proof.Verify(keys); err != nil {
		return failedAudit(indexedFault{proof.Index, err}, 0), nil
	}
	return Audit{
		Valid: true, MerkleRoot: proof.Root, Records: 1,
		Caveat: fmt.Sprintf("a proof covers record %d alone, in a log of %s", proof.Index, text.Number(proof.TreeSize)),
	}, nil
}
