package verify

import (
	"runtime"

	"vane.local/console/verify/internal/edsig"
)

const signatureBatchSize = 1024

// signatureQueue checks records' signatures in batches, on other cores, while the audit reads on.
// Verdicts are taken in order, so the first fault that it reports is the earliest.
type signatureQueue struct {
	signatures []edsig.Signed
	indexes    []int64
	verdicts   []chan error
}

// add may return the fault of an earlier record.
func (q *signatureQueue) add(index int64, signature edsig.Signed) error {
	q.signatures = append(q.signatures, signature)
	q.indexes = append(q.indexes, index)
	if len(q.signatures) < signatureBatchSize {
		return nil
	}
	return q.settle(min(runtime.GOMAXPROCS(0), 8))
}

// settle starts on what has been added, and waits until no more than the given number of batches are under way.
func (q *signatureQueue) settle(underWay int) error {
	if len(q.signatures) > 0 {
		signatures := q.signatures
		indexes := q.indexes
		verdict := make(chan error, 1)
		q.signatures = nil
		q.indexes = nil
		q.verdicts = append(q.verdicts, verdict)
		go func() {
			defer close(verdict)
			if bad := edsig.FirstBad(signatures); bad >= 0 {
				verdict <- recordFault(indexes[bad], errRecordSignature)
			}
		}()
	}
	for len(q.verdicts) > underWay {
		fault := <-q.verdicts[0]
		q.verdicts = q.verdicts[1:]
		if fault != nil {
			return fault
		}
	}
	return nil
}
