"""Print the seconds that DESlib's MCB takes for one group. It needs an older scikit-learn."""

import sys
import time

from deslib.dcs import MCB
from sklearn.preprocessing import StandardScaler

from benchmarks.baseline import K, make_heads
from benchmarks.workload import GROUPS, SIZES, make_workload

if __name__ == "__main__":
    work = make_workload(*SIZES[sys.argv[1]])
    train, test = (x[:, GROUPS[0]].reshape(len(x), -1) for x in (work.x_train, work.x_test))
    began = time.perf_counter()
    scaler = StandardScaler().fit(train)
    train, test = scaler.transform(train), scaler.transform(test)
    pool = [head.fit(train, work.y_train) for head in make_heads()]
    MCB(pool, k=3 * K, random_state=0).fit(train, work.y_train).predict(test)
    print(time.perf_counter() - began)
