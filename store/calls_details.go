package store

import (
	"slices"
	"strconv"
	"strings"
)

// CallDetail is what is kept of a call beside its record.
type CallDetail struct {
	Index, KeptUntil int64
	// Outcome is empty until the call has ended, and Micros is then how long it took.
	Outcome string
	Micros  int64
	Sealed  []byte
	// Key is how a hook finds the call again. It is only written.
	Key string
}

func (d *CallDetail) columns() []any {
	return []any{&d.Index, &d.KeptUntil, &d.Outcome, &d.Micros, &d.Sealed}
}

// InsertCallDetail adds a call's detail.
func (t *Tx) InsertCallDetail(company string, d CallDetail) error {
	return t.execRoutine(`INSERT INTO call_details (idx, kept_until, outcome, micros, sealed, call_key, company_id)
		VALUES ($1, $2, $3, $4, $5, $6, $7)`, d.Index, d.KeptUntil, d.Outcome, d.Micros, d.Sealed, d.Key, company)
}

// UnendedCall returns the record of the newest call that has this key, and has not ended.
func (t *Tx) UnendedCall(company, key string) (Record, error) {
	return one(t, (*Record).columns, `SELECT `+recordColumns+` FROM records WHERE company_id = $1 AND idx =
		(SELECT max(idx) FROM call_details WHERE company_id = $1 AND call_key <> '' AND call_key = $2)`, company, key)
}

// CallDetail returns a call's detail, unless its time is up.
func (t *Tx) CallDetail(company string, index, now int64) (CallDetail, error) {
	return one(t, (*CallDetail).columns, `SELECT idx, kept_until, outcome, micros, sealed FROM call_details
		WHERE company_id = $1 AND idx = $2 AND kept_until > $3`, company, index, now)
}

// detailsAtOnce is how many details one query asks for. It is fixed so that the statement is prepared only once.
const detailsAtOnce = 64

var selectDetails = func() string {
	indexes := make([]string, detailsAtOnce)
	for i := range indexes {
		indexes[i] = "$" + strconv.Itoa(i+3)
	}
	// "+ 0" keeps the planner from choosing the index of kept_until.
	return `SELECT idx, kept_until, outcome, micros, sealed FROM call_details
		WHERE company_id = $1 AND kept_until + 0 > $2 AND idx IN (` + strings.Join(indexes, ", ") + `)`
}()

// CallDetails returns the details of these calls by index, apart from those whose time is up.
func (t *Tx) CallDetails(company string, indexes []int64, now int64) (map[int64]CallDetail, error) {
	details := make(map[int64]CallDetail, len(indexes))
	for chunk := range slices.Chunk(indexes, detailsAtOnce) {
		args := []any{company, now}
		for i := range detailsAtOnce {
			args = append(args, chunk[min(i, len(chunk)-1)]) // a short chunk repeats its last index
		}
		found, err := many(t, (*CallDetail).columns, selectDetails, args...)
		if err != nil {
			return nil, err
		}
		for _, detail := range found {
			details[detail.Index] = detail
		}
	}
	return details, nil
}

// EndCall notes, once, how a call ended. With an agent, it touches only a call of that agent's.
func (t *Tx) EndCall(company, agent string, d CallDetail) error {
	const end = `UPDATE call_details SET outcome = $1, micros = $2, call_key = ''
		WHERE company_id = $3 AND idx = $4 AND outcome = '' AND ($5 = '' OR $5 = (SELECT agent_id FROM records WHERE company_id = $3 AND idx = $4))`
	return t.execRoutine(end, d.Outcome, d.Micros, company, d.Index, agent)
}

// CompanyWithDueDetails returns some company that has a call's detail, or a request for approval, whose time is up.
func (t *Tx) CompanyWithDueDetails(now int64) (string, error) {
	const due = ` WHERE kept_until <= $1 ORDER BY kept_until LIMIT 1) AS due`
	return one(t, scalar[string], `SELECT company_id FROM (SELECT company_id FROM call_details`+due+`
		UNION ALL SELECT company_id FROM (SELECT company_id FROM approvals`+due, now)
}

// EraseCallDetails deletes up to limit each of the details and the requests whose time is up.
func (t *Tx) EraseCallDetails(company string, now int64, limit int) error {
	const due = ` WHERE kept_until <= $2 AND company_id || '' = $1 ORDER BY kept_until LIMIT $3)`
	err := t.exec(`DELETE FROM call_details WHERE company_id = $1 AND idx IN (SELECT idx FROM call_details`+due,
		company, now, limit)
	if err != nil {
		return err
	}
	return t.exec(`DELETE FROM approvals WHERE company_id = $1 AND id IN (SELECT id FROM approvals`+due,
		company, now, limit)
}

// CallCount is the calls of one minute. Strangers are those that had no passport signed by the company.
type CallCount struct{ Minute, Allowed, Denied, Strangers int64 }

// AddCallCount adds to a minute's counts, and forgets those of over a day before it.
func (t *Tx) AddCallCount(company string, c CallCount) error {
	const add = `INSERT INTO call_counts (company_id, minute, allowed, denied, strangers) VALUES ($1, $2, $3, $4, $5)
		ON CONFLICT (company_id, minute) DO UPDATE SET allowed = call_counts.allowed + $3,
		denied = call_counts.denied + $4, strangers = call_counts.strangers + $5`
	if err := t.execRoutine(add, company, c.Minute, c.Allowed, c.Denied, c.Strangers); err != nil {
		return err
	}
	if c.Strangers > 0 {
		if err := t.execRoutine(add, company, timeless, 0, 0, c.Strangers); err != nil {
			return err
		}
	}
	return t.execRoutine(`DELETE FROM call_counts WHERE company_id = $1 AND minute >= 0 AND minute < $2`, company,
		c.Minute-24*60)
}

// CallCounts lists the minutes from one on that had any call, oldest first.
func (t *Tx) CallCounts(company string, from int64) ([]CallCount, error) {
	columns := func(c *CallCount) []any { return []any{&c.Minute, &c.Allowed, &c.Denied, &c.Strangers} }
	return many(t, columns, `SELECT minute, allowed, denied, strangers FROM call_counts
		WHERE company_id = $1 AND minute >= $2 ORDER BY minute`, company, from)
}

// Strangers counts all the calls that had no passport signed by the company.
func (t *Tx) Strangers(company string) (int64, error) {
	return one(t, scalar[int64],
		`SELECT coalesce(max(strangers), 0) FROM call_counts WHERE company_id = $1 AND minute = -1`, company)
}
