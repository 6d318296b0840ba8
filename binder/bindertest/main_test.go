package bindertest_test

import (
	"testing"

	"github.com/gobinder/gobinder/binder/bindertest"
)

func TestMain(m *testing.M) { bindertest.Main(m, bindertest.Services{"clock": serveClock}) }
