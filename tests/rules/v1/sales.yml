# Rules for a table, to be opened with dfoutliers.load. Edit them freely: delete a rule, change a
# limit, add a label, or give a rule "severity: warn". Saving drops comments, but keeps a "note:".
format: dfoutliers-rules
version: 1
false_alarms: 0.01
columns:
  day: datetime
  order_id: text
  store: text
  town: text
  channel: text
  price: number
  items: number
  total: number
  tip: number
  shipped: datetime
  agent: text
  gift: boolean
batch: [day]

rules:
# the number of columns that are absent or of another type is at most 0
- name: types
  kind: types
  severity: error

# the number of rows is as in past batches
- name: rows
  kind: rows
  severity: error

# order_id is never missing
- name: order_id_present
  kind: present
  severity: error
  column: order_id

# order_id is never repeated
- name: order_id_unique
  kind: unique
  severity: error
  column: order_id

# order_id has the form [A-Za-z]-[0-9]{8}
- name: order_id_form
  kind: form
  severity: error
  column: order_id
  forms: ["[A-Za-z]-[0-9]{8}"]

# store is never missing
- name: store_present
  kind: present
  severity: error
  column: store

# store is one of 'S00', 'S01', 'S02', 'S03' and 8 more
- name: store_labels
  kind: labels
  severity: error
  column: store
  labels: [S00, S01, S02, S03, S04, S05, S06, S07, S08, S09, S10, S11]

# town is never missing
- name: town_present
  kind: present
  severity: error
  column: town

# town is one of '1e3', 'NO', 'Oslo', 'Zürich'
- name: town_labels
  kind: labels
  severity: error
  column: town
  labels: ["1e3", 'NO', Oslo, Zürich]

# channel is never missing
- name: channel_present
  kind: present
  severity: error
  column: channel

# channel is one of "it's {% endraw %}", 'shop', 'web', '{{ 1 + 1 }}'
- name: channel_labels
  kind: labels
  severity: error
  column: channel
  labels: ["it's {% endraw %}", shop, web, "{{ 1 + 1 }}"]

# price is never missing
- name: price_present
  kind: present
  severity: error
  column: price

# price is a number of at least 3 and at most 73, but has limits of its own for 2 of gift
- name: price_limits
  kind: limits
  severity: error
  column: price
  lower: 3
  upper: 73
  by: [gift]
  groups:
  - {labels: ['False'], lower: 3, upper: 74}
  - {labels: ['True'], lower: 6, upper: 94}

# items is never missing
- name: items_present
  kind: present
  severity: error
  column: items

# items is a whole number of at least 0 and at most 30, but has limits of its own for 2 of gift
- name: items_limits
  kind: limits
  severity: error
  column: items
  lower: 0
  upper: 30
  whole: true
  by: [gift]
  groups:
  - {labels: ['False'], lower: 0, upper: 32}
  - {labels: ['True'], lower: 0, upper: 37}

# total is never missing
- name: total_present
  kind: present
  severity: error
  column: total

# total is a number of at least 0 and at most 2,100, but has limits of its own for 2 of gift
- name: total_limits
  kind: limits
  severity: error
  column: total
  lower: 0
  upper: 2100
  by: [gift]
  groups:
  - {labels: ['False'], lower: 0, upper: 2000}
  - {labels: ['True'], lower: 0, upper: 2100}

# tip is a number of at least 0 and at most 13, or 100, but has limits of its own for 2 of gift, but for at most 5% of the rows
- name: tip_limits
  kind: limits
  severity: error
  column: tip
  max_share: 0.05
  lower: 0
  upper: 13
  allow: [100]
  by: [gift]
  groups:
  - {labels: ['False'], lower: 0, upper: 13}
  - {labels: ['True'], lower: 0, upper: 18}

# shipped is never missing
- name: shipped_present
  kind: present
  severity: error
  column: shipped

# agent is never missing
- name: agent_present
  kind: present
  severity: error
  column: agent

# gift is never missing
- name: gift_present
  kind: present
  severity: error
  column: gift

# store decides town
- name: town_lookup_store
  kind: lookup
  severity: error
  column: town
  key: store
  labels:
    S00: Oslo
    S01: Zürich
    S02: 'NO'
    S03: "1e3"
    S04: Oslo
    S05: Zürich
    S06: 'NO'
    S07: "1e3"
    S08: Oslo
    S09: Zürich
    S10: 'NO'
    S11: "1e3"

# total = price × items, to within 0.001
- name: total_formula
  kind: formula
  severity: error
  column: total
  terms:
  - {columns: [price, items]}
  tolerance: 0.001
  relative: 1.0e-09

# day is never past shipped
- name: day_order_shipped
  kind: order
  severity: error
  column: day
  at_most: shipped

# the number of new columns is at most 0
- name: new_columns
  kind: new_columns
  severity: error

# the share of store that is its commonest value is no higher than in past batches
- name: store_commonest
  kind: commonest
  severity: error
  column: store

# the share of store that is 'S06' is as in past batches
- name: store_share_S06
  kind: share
  severity: error
  column: store
  label: S06

# the share of store that is 'S09' is as in past batches
- name: store_share_S09
  kind: share
  severity: error
  column: store
  label: S09

# the share of store that is 'S11' is as in past batches
- name: store_share_S11
  kind: share
  severity: error
  column: store
  label: S11

# the share of town that is its commonest value is no higher than in past batches
- name: town_commonest
  kind: commonest
  severity: error
  column: town

# the share of town that is '1e3' is as in past batches
- name: town_share_1e3
  kind: share
  severity: error
  column: town
  label: "1e3"

# the share of town that is 'NO' is as in past batches
- name: town_share_NO
  kind: share
  severity: error
  column: town
  label: 'NO'

# the share of town that is 'Oslo' is as in past batches
- name: town_share_Oslo
  kind: share
  severity: error
  column: town
  label: Oslo

# the share of channel that is its commonest value is no higher than in past batches
- name: channel_commonest
  kind: commonest
  severity: error
  column: channel

# the share of channel that is 'shop' is as in past batches
- name: channel_share_shop
  kind: share
  severity: error
  column: channel
  label: shop

# the share of channel that is 'web' is as in past batches
- name: channel_share_web
  kind: share
  severity: error
  column: channel
  label: web

# the share of channel that is '{{ 1 + 1 }}' is as in past batches
- name: channel_share__1_1_
  kind: share
  severity: error
  column: channel
  label: "{{ 1 + 1 }}"

# the share of price that is its commonest value is no higher than in past batches
- name: price_commonest
  kind: commonest
  severity: error
  column: price

# the share of price that is 0 is no higher than in past batches
- name: price_zeros
  kind: zeros
  severity: error
  column: price

# the level of price is as in past batches
- name: price_level
  kind: level
  severity: error
  column: price
  unit: 10

# the spread of price is as in past batches
- name: price_spread
  kind: spread
  severity: error
  column: price
  unit: 10

# the share of items that is its commonest value is no higher than in past batches
- name: items_commonest
  kind: commonest
  severity: error
  column: items

# the share of items that is 0 is no higher than in past batches
- name: items_zeros
  kind: zeros
  severity: error
  column: items

# the level of items is as in past batches
- name: items_level
  kind: level
  severity: error
  column: items
  unit: 3

# the spread of items is as in past batches
- name: items_spread
  kind: spread
  severity: error
  column: items
  unit: 3

# the share of total that is its commonest value is no higher than in past batches
- name: total_commonest
  kind: commonest
  severity: error
  column: total

# the share of total that is 0 is no higher than in past batches
- name: total_zeros
  kind: zeros
  severity: error
  column: total

# the level of total is as in past batches
- name: total_level
  kind: level
  severity: error
  column: total
  unit: 60

# the spread of total is as in past batches
- name: total_spread
  kind: spread
  severity: error
  column: total
  unit: 60

# the share of tip that is missing is no higher than in past batches
- name: tip_missing
  kind: missing
  severity: error
  column: tip

# the share of tip that is its commonest value is no higher than in past batches
- name: tip_commonest
  kind: commonest
  severity: error
  column: tip

# the share of tip that is 0 is no higher than in past batches
- name: tip_zeros
  kind: zeros
  severity: error
  column: tip

# the level of tip is as in past batches
- name: tip_level
  kind: level
  severity: error
  column: tip

# the mean time from when the batch is due to shipped is as in past batches
- name: shipped_lag
  kind: lag
  severity: error
  column: shipped

# the share of shipped that is its commonest value is no higher than in past batches
- name: shipped_commonest
  kind: commonest
  severity: error
  column: shipped

# the share of agent that is its commonest value is no higher than in past batches
- name: agent_commonest
  kind: commonest
  severity: error
  column: agent

# the share of agent that is 'agent bx' is as in past batches
- name: agent_share_agent_bx
  kind: share
  severity: error
  column: agent
  label: agent bx

# the share of agent that is 'agent cx' is as in past batches
- name: agent_share_agent_cx
  kind: share
  severity: error
  column: agent
  label: agent cx

# the share of agent that is 'agent dx' is as in past batches
- name: agent_share_agent_dx
  kind: share
  severity: error
  column: agent
  label: agent dx

# the share of agent that is a new label is no higher than in past batches
- name: agent_new_labels
  kind: new_labels
  severity: error
  column: agent
  labels: [agent bx, agent by, agent cx, agent cy, agent cz, agent dx, agent dy, agent ex, agent ey,
    agent ez, agent fw, agent fx, agent fy, agent gu, agent gx, agent gy, agent gz, agent hu, agent
      hx, agent ix, agent iy, agent jx, agent kx, agent ky, agent lx, agent lz, agent mx, agent my,
    agent nx, agent nz, agent ox, agent oz, agent pv, agent px, agent py, agent qx, agent qy, agent
      rx, agent ry, agent sx, agent sy, agent tx, agent ux, agent vx, agent wx, agent xz, agent yx,
    agent zx]

# the share of gift that is 'false' is as in past batches
- name: gift_share_false
  kind: share
  severity: error
  column: gift
  label: 'false'

# the share of rows that are repeated is at most 1%
- name: repeats
  kind: repeats
  severity: warn
  note: "Added by hand."
  upper: 0.01

# What each past batch measured. Limits that are not stated above come from this.
history:
- {key: "2024-01-01", rows: 84, due: 1704067200, measures: {rows: [84, 0], order_id_present: [0, 0.05455], order_id_unique: [0, 0.05455], order_id_form: [0, 0.05455], store_present: [0, 0.05455], store_labels: [0, 0.05455], town_present: [0, 0.05455], town_labels: [0, 0.05455], channel_present: [0, 0.05455], channel_labels: [0, 0.05455], price_present: [0, 0.05455], price_limits: [0, 0.05455], items_present: [0, 0.05455], items_limits: [0, 0.05455], total_present: [0, 0.05455], total_limits: [0, 0.05455], tip_limits: [0, 0.05455], shipped_present: [0, 0.05455], agent_present: [0, 0.05455], gift_present: [0, 0.05455], town_lookup_store: [0, 0.05455], total_formula: [0, 0.05455], day_order_shipped: [0, 0.05455], store_commonest: [0.119047619, 0.06001], store_share_S06: [0.0952380952, 0.06001], store_share_S09: [0.0952380952, 0.06001], store_share_S11: [0.0714285714, 0.06001], town_commonest: [0.285714286, 0.06001], town_share_1e3: [0.214285714, 0.06001], town_share_NO: [0.273809524, 0.06001], town_share_Oslo: [0.285714286, 0.06001], channel_commonest: [0.380952381, 0.06001], channel_share_shop: [0.357142857, 0.06001], channel_share_web: [0.380952381, 0.06001], channel_share__1_1_: [0.226190476, 0.06001], price_commonest: [0.0238095238, 0.06001], price_zeros: [0, 0.06001], price_level: [20.4200645, 0.02749], price_spread: [6.96701104, 0.18], items_commonest: [0.0952380952, 0.06001], items_zeros: [0, 0.06001], items_level: [11.2108637, 0.08051], items_spread: [9.53224422, 0.18], total_commonest: [0.0119047619, 0.06001], total_zeros: [0, 0.06001], total_level: [227.896121, 0.08553], total_spread: [205.153355, 0.18], tip_missing: [0.226190476, 0.06001], tip_commonest: [0.307692308, 0.06687], tip_zeros: [0.169230769, 0.06687], tip_level: [2.05507473, 0.05581], shipped_lag: [4.3452381, 0.5948], shipped_commonest: [0.261904762, 0.06001], agent_commonest: [0.452380952, 0.06001], agent_share_agent_bx: [0.452380952, 0.06001], agent_share_agent_cx: [0.130952381, 0.06001], agent_share_agent_dx: [0.0714285714, 0.06001], agent_new_labels: [0.0595238095, 0.06001], gift_share_false: [0.857142857, 0.06001]}}
- {key: "2024-01-02", rows: 57, due: 1704153600, measures: {rows: [57, 0], order_id_present: [0, 0.06623], order_id_unique: [0, 0.06623], order_id_form: [0, 0.06623], store_present: [0, 0.06623], store_labels: [0, 0.06623], town_present: [0, 0.06623], town_labels: [0, 0.06623], channel_present: [0, 0.06623], channel_labels: [0, 0.06623], price_present: [0, 0.06623], price_limits: [0, 0.06623], items_present: [0, 0.06623], items_limits: [0, 0.06623], total_present: [0, 0.06623], total_limits: [0, 0.06623], tip_limits: [0, 0.06623], shipped_present: [0, 0.06623], agent_present: [0, 0.06623], gift_present: [0, 0.06623], town_lookup_store: [0, 0.06623], total_formula: [0, 0.06623], day_order_shipped: [0, 0.06623], store_commonest: [0.228070175, 0.07079], store_share_S06: [0.0350877193, 0.07079], store_share_S09: [0.0877192982, 0.07079], store_share_S11: [0.228070175, 0.07079], town_commonest: [0.298245614, 0.07079], town_share_1e3: [0.298245614, 0.07079], town_share_NO: [0.192982456, 0.07079], town_share_Oslo: [0.263157895, 0.07079], channel_commonest: [0.456140351, 0.07079], channel_share_shop: [0.263157895, 0.07079], channel_share_web: [0.456140351, 0.07079], channel_share__1_1_: [0.228070175, 0.07079], price_commonest: [0.0175438596, 0.07079], price_zeros: [0, 0.07079], price_level: [22.2665002, 0.04348], price_spread: [9.90927165, 0.2124], items_commonest: [0.0701754386, 0.07079], items_zeros: [0, 0.07079], items_level: [12.2532674, 0.07255], items_spread: [7.81608769, 0.2124], total_commonest: [0.0175438596, 0.07079], total_zeros: [0, 0.07079], total_level: [268.53634, 0.08737], total_spread: [202.742125, 0.2124], tip_missing: [0.192982456, 0.07079], tip_commonest: [0.304347826, 0.07784], tip_zeros: [0.173913043, 0.07784], tip_level: [2.12662921, 0.06324], shipped_lag: [3.78947368, 0.5289], shipped_commonest: [0.263157895, 0.07079], agent_commonest: [0.50877193, 0.07079], agent_share_agent_bx: [0.50877193, 0.07079], agent_share_agent_cx: [0.122807018, 0.07079], agent_share_agent_dx: [0.0350877193, 0.07079], agent_new_labels: [0.0175438596, 0.07079], gift_share_false: [0.736842105, 0.07079]}}
- {key: "2024-01-03", rows: 83, due: 1704240000, measures: {rows: [83, 0], order_id_present: [0, 0.05488], order_id_unique: [0, 0.05488], order_id_form: [0, 0.05488], store_present: [0, 0.05488], store_labels: [0, 0.05488], town_present: [0, 0.05488], town_labels: [0, 0.05488], channel_present: [0, 0.05488], channel_labels: [0, 0.05488], price_present: [0, 0.05488], price_limits: [0, 0.05488], items_present: [0, 0.05488], items_limits: [0, 0.05488], total_present: [0, 0.05488], total_limits: [0, 0.05488], tip_limits: [0, 0.05488], shipped_present: [0, 0.05488], agent_present: [0, 0.05488], gift_present: [0, 0.05488], town_lookup_store: [0, 0.05488], total_formula: [0, 0.05488], day_order_shipped: [0, 0.05488], store_commonest: [0.120481928, 0.06031], store_share_S06: [0.0843373494, 0.06031], store_share_S09: [0.120481928, 0.06031], store_share_S11: [0.0722891566, 0.06031], town_commonest: [0.289156627, 0.06031], town_share_1e3: [0.253012048, 0.06031], town_share_NO: [0.253012048, 0.06031], town_share_Oslo: [0.204819277, 0.06031], channel_commonest: [0.373493976, 0.06031], channel_share_shop: [0.277108434, 0.06031], channel_share_web: [0.373493976, 0.06031], channel_share__1_1_: [0.228915663, 0.06031], price_commonest: [0.0361445783, 0.06031], price_zeros: [0, 0.06031], price_level: [19.0103191, 0.03427], price_spread: [8.24178019, 0.1809], items_commonest: [0.0722891566, 0.06031], items_zeros: [0, 0.06031], items_level: [12.6582363, 0.06829], items_spread: [8.86564186, 0.1809], total_commonest: [0.0120481928, 0.06031], total_zeros: [0, 0.06031], total_level: [233.710362, 0.07067], total_spread: [172.09864, 0.1809], tip_missing: [0.168674699, 0.06031], tip_commonest: [0.275362319, 0.06518], tip_zeros: [0.173913043, 0.06518], tip_level: [2.26521797, 0.05951], shipped_lag: [3.72289157, 0.434], shipped_commonest: [0.180722892, 0.06031], agent_commonest: [0.506024096, 0.06031], agent_share_agent_bx: [0.506024096, 0.06031], agent_share_agent_cx: [0.144578313, 0.06031], agent_share_agent_dx: [0.0722891566, 0.06031], agent_new_labels: [0.0361445783, 0.06031], gift_share_false: [0.86746988, 0.06031]}}
- {key: "2024-01-04", rows: 81, due: 1704326400, measures: {rows: [81, 0], order_id_present: [0, 0.05556], order_id_unique: [0, 0.05556], order_id_form: [0, 0.05556], store_present: [0, 0.05556], store_labels: [0, 0.05556], town_present: [0, 0.05556], town_labels: [0, 0.05556], channel_present: [0, 0.05556], channel_labels: [0, 0.05556], price_present: [0, 0.05556], price_limits: [0, 0.05556], items_present: [0, 0.05556], items_limits: [0, 0.05556], total_present: [0, 0.05556], total_limits: [0, 0.05556], tip_limits: [0, 0.05556], shipped_present: [0, 0.05556], agent_present: [0, 0.05556], gift_present: [0, 0.05556], town_lookup_store: [0, 0.05556], total_formula: [0, 0.05556], day_order_shipped: [0, 0.05556], store_commonest: [0.12345679, 0.06092], store_share_S06: [0.0864197531, 0.06092], store_share_S09: [0.0864197531, 0.06092], store_share_S11: [0.12345679, 0.06092], town_commonest: [0.308641975, 0.06092], town_share_1e3: [0.308641975, 0.06092], town_share_NO: [0.197530864, 0.06092], town_share_Oslo: [0.259259259, 0.06092], channel_commonest: [0.469135802, 0.06092], channel_share_shop: [0.222222222, 0.06092], channel_share_web: [0.469135802, 0.06092], channel_share__1_1_: [0.197530864, 0.06092], price_commonest: [0.012345679, 0.06092], price_zeros: [0, 0.06092], price_level: [19.7985062, 0.03046], price_spread: [7.44900765, 0.1828], items_commonest: [0.0617283951, 0.06092], items_zeros: [0, 0.06092], items_level: [12.6286583, 0.07052], items_spread: [9.04495813, 0.1828], total_commonest: [0.012345679, 0.06092], total_zeros: [0, 0.06092], total_level: [245.498472, 0.07918], total_spread: [198.530256, 0.1828], tip_missing: [0.135802469, 0.06092], tip_commonest: [0.228571429, 0.06478], tip_zeros: [0.185714286, 0.06478], tip_level: [2.18517531, 0.04959], shipped_lag: [3.45679012, 0.3425], shipped_commonest: [0.197530864, 0.06092], agent_commonest: [0.481481481, 0.06092], agent_share_agent_bx: [0.481481481, 0.06092], agent_share_agent_cx: [0.0864197531, 0.06092], agent_share_agent_dx: [0.0617283951, 0.06092], agent_new_labels: [0.024691358, 0.06092], gift_share_false: [0.802469136, 0.06092]}}
- {key: "2024-01-05", rows: 89, due: 1704412800, measures: {rows: [89, 0], order_id_present: [0, 0.053], order_id_unique: [0, 0.053], order_id_form: [0, 0.053], store_present: [0, 0.053], store_labels: [0, 0.053], town_present: [0, 0.053], town_labels: [0, 0.053], channel_present: [0, 0.053], channel_labels: [0, 0.053], price_present: [0, 0.053], price_limits: [0, 0.053], items_present: [0, 0.053], items_limits: [0, 0.053], total_present: [0, 0.053], total_limits: [0, 0.053], tip_limits: [0, 0.053], shipped_present: [0, 0.053], agent_present: [0, 0.053], gift_present: [0, 0.053], town_lookup_store: [0, 0.053], total_formula: [0, 0.053], day_order_shipped: [0, 0.053], store_commonest: [0.146067416, 0.0586], store_share_S06: [0.146067416, 0.0586], store_share_S09: [0.0561797753, 0.0586], store_share_S11: [0.101123596, 0.0586], town_commonest: [0.292134831, 0.0586], town_share_1e3: [0.258426966, 0.0586], town_share_NO: [0.292134831, 0.0586], town_share_Oslo: [0.258426966, 0.0586], channel_commonest: [0.348314607, 0.0586], channel_share_shop: [0.348314607, 0.0586], channel_share_web: [0.303370787, 0.0586], channel_share__1_1_: [0.292134831, 0.0586], price_commonest: [0.0224719101, 0.0586], price_zeros: [0, 0.0586], price_level: [21.1419572, 0.03094], price_spread: [8.22228376, 0.1758], items_commonest: [0.0786516854, 0.0586], items_zeros: [0, 0.0586], items_level: [12.0551354, 0.06254], items_spread: [8.03410391, 0.1758], total_commonest: [0.0112359551, 0.0586], total_zeros: [0, 0.0586], total_level: [251.947415, 0.07147], total_spread: [190.22993, 0.1758], tip_missing: [0.235955056, 0.0586], tip_commonest: [0.294117647, 0.06559], tip_zeros: [0.147058824, 0.06559], tip_level: [2.16570962, 0.05569], shipped_lag: [3.47191011, 0.4113], shipped_commonest: [0.213483146, 0.0586], agent_commonest: [0.382022472, 0.0586], agent_share_agent_bx: [0.382022472, 0.0586], agent_share_agent_cx: [0.112359551, 0.0586], agent_share_agent_dx: [0.0224719101, 0.0586], agent_new_labels: [0.0561797753, 0.0586], gift_share_false: [0.797752809, 0.0586]}}
- {key: "2024-01-06", rows: 48, due: 1704499200, measures: {rows: [48, 0], order_id_present: [0, 0.07217], order_id_unique: [0, 0.07217], order_id_form: [0, 0.07217], store_present: [0, 0.07217], store_labels: [0, 0.07217], town_present: [0, 0.07217], town_labels: [0, 0.07217], channel_present: [0, 0.07217], channel_labels: [0, 0.07217], price_present: [0, 0.07217], price_limits: [0, 0.07217], items_present: [0, 0.07217], items_limits: [0, 0.07217], total_present: [0, 0.07217], total_limits: [0, 0.07217], tip_limits: [0, 0.07217], shipped_present: [0, 0.07217], agent_present: [0, 0.07217], gift_present: [0, 0.07217], town_lookup_store: [0, 0.07217], total_formula: [0, 0.07217], day_order_shipped: [0, 0.07217], store_commonest: [0.125, 0.07638], store_share_S06: [0.125, 0.07638], store_share_S09: [0.125, 0.07638], store_share_S11: [0.0833333333, 0.07638], town_commonest: [0.3125, 0.07638], town_share_1e3: [0.208333333, 0.07638], town_share_NO: [0.270833333, 0.07638], town_share_Oslo: [0.208333333, 0.07638], channel_commonest: [0.395833333, 0.07638], channel_share_shop: [0.395833333, 0.07638], channel_share_web: [0.375, 0.07638], channel_share__1_1_: [0.208333333, 0.07638], price_commonest: [0.0208333333, 0.07638], price_zeros: [0, 0.07638], price_level: [18.4821923, 0.03988], price_spread: [7.43694316, 0.2291], items_commonest: [0.104166667, 0.07638], items_zeros: [0, 0.07638], items_level: [11.5821606, 0.09047], items_spread: [8.63621681, 0.2291], total_commonest: [0.0208333333, 0.07638], total_zeros: [0, 0.07638], total_level: [212.696042, 0.1027], total_spread: [183.370702, 0.2291], tip_missing: [0.229166667, 0.07638], tip_commonest: [0.297297297, 0.08592], tip_zeros: [0.135135135, 0.08592], tip_level: [2.5733359, 0.06243], shipped_lag: [4.8125, 0.708], shipped_commonest: [0.1875, 0.07638], agent_commonest: [0.416666667, 0.07638], agent_share_agent_bx: [0.416666667, 0.07638], agent_share_agent_cx: [0.166666667, 0.07638], agent_share_agent_dx: [0.0208333333, 0.07638], agent_new_labels: [0.0208333333, 0.07638], gift_share_false: [0.895833333, 0.07638]}}
- {key: "2024-01-07", rows: 44, due: 1704585600, measures: {rows: [44, 0], order_id_present: [0, 0.07538], order_id_unique: [0, 0.07538], order_id_form: [0, 0.07538], store_present: [0, 0.07538], store_labels: [0, 0.07538], town_present: [0, 0.07538], town_labels: [0, 0.07538], channel_present: [0, 0.07538], channel_labels: [0, 0.07538], price_present: [0, 0.07538], price_limits: [0, 0.07538], items_present: [0, 0.07538], items_limits: [0, 0.07538], total_present: [0, 0.07538], total_limits: [0, 0.07538], tip_limits: [0, 0.07538], shipped_present: [0, 0.07538], agent_present: [0, 0.07538], gift_present: [0, 0.07538], town_lookup_store: [0, 0.07538], total_formula: [0, 0.07538], day_order_shipped: [0, 0.07538], store_commonest: [0.136363636, 0.07942], store_share_S06: [0.0454545455, 0.07942], store_share_S09: [0.113636364, 0.07942], store_share_S11: [0.0909090909, 0.07942], town_commonest: [0.340909091, 0.07942], town_share_1e3: [0.204545455, 0.07942], town_share_NO: [0.181818182, 0.07942], town_share_Oslo: [0.340909091, 0.07942], channel_commonest: [0.431818182, 0.07942], channel_share_shop: [0.272727273, 0.07942], channel_share_web: [0.431818182, 0.07942], channel_share__1_1_: [0.227272727, 0.07942], price_commonest: [0.0227272727, 0.07942], price_zeros: [0, 0.07942], price_level: [19.1294767, 0.04449], price_spread: [8.15993239, 0.2382], items_commonest: [0.0909090909, 0.07942], items_zeros: [0, 0.07942], items_level: [11.6044105, 0.09588], items_spread: [8.81634598, 0.2382], total_commonest: [0.0454545455, 0.07942], total_zeros: [0, 0.07942], total_level: [216.645403, 0.1057], total_spread: [184.148023, 0.2382], tip_missing: [0.227272727, 0.07942], tip_commonest: [0.352941176, 0.08932], tip_zeros: [0.117647059, 0.08932], tip_level: [2.02628534, 0.05696], shipped_lag: [3.27272727, 0.4969], shipped_commonest: [0.227272727, 0.07942], agent_commonest: [0.477272727, 0.07942], agent_share_agent_bx: [0.477272727, 0.07942], agent_share_agent_cx: [0.0909090909, 0.07942], agent_share_agent_dx: [0.136363636, 0.07942], agent_new_labels: [0, 0.07942], gift_share_false: [0.795454545, 0.07942]}}
- {key: "2024-01-08", rows: 91, due: 1704672000, measures: {rows: [91, 0], order_id_present: [0, 0.05241], order_id_unique: [0, 0.05241], order_id_form: [0, 0.05241], store_present: [0, 0.05241], store_labels: [0, 0.05241], town_present: [0, 0.05241], town_labels: [0, 0.05241], channel_present: [0, 0.05241], channel_labels: [0, 0.05241], price_present: [0, 0.05241], price_limits: [0, 0.05241], items_present: [0, 0.05241], items_limits: [0, 0.05241], total_present: [0, 0.05241], total_limits: [0, 0.05241], tip_limits: [0, 0.05241], shipped_present: [0, 0.05241], agent_present: [0, 0.05241], gift_present: [0, 0.05241], town_lookup_store: [0, 0.05241], total_formula: [0, 0.05241], day_order_shipped: [0, 0.05241], store_commonest: [0.142857143, 0.05807], store_share_S06: [0.0989010989, 0.05807], store_share_S09: [0.10989011, 0.05807], store_share_S11: [0.0879120879, 0.05807], town_commonest: [0.340659341, 0.05807], town_share_1e3: [0.340659341, 0.05807], town_share_NO: [0.21978022, 0.05807], town_share_Oslo: [0.153846154, 0.05807], channel_commonest: [0.450549451, 0.05807], channel_share_shop: [0.263736264, 0.05807], channel_share_web: [0.450549451, 0.05807], channel_share__1_1_: [0.21978022, 0.05807], price_commonest: [0.021978022, 0.05807], price_zeros: [0, 0.05807], price_level: [20.667014, 0.03178], price_spread: [8.3910324, 0.1742], items_commonest: [0.0659340659, 0.05807], items_zeros: [0, 0.05807], items_level: [11.8289906, 0.07225], items_spread: [9.22501751, 0.1742], total_commonest: [0.010989011, 0.05807], total_zeros: [0, 0.05807], total_level: [240.118382, 0.08232], total_spread: [212.724214, 0.1742], tip_missing: [0.186813187, 0.05807], tip_commonest: [0.324324324, 0.06327], tip_zeros: [0.148648649, 0.06327], tip_level: [1.98500503, 0.05167], shipped_lag: [3.15384615, 0.3495], shipped_commonest: [0.263736264, 0.05807], agent_commonest: [0.340659341, 0.05807], agent_share_agent_bx: [0.340659341, 0.05807], agent_share_agent_cx: [0.208791209, 0.05807], agent_share_agent_dx: [0.0549450549, 0.05807], agent_new_labels: [0.0549450549, 0.05807], gift_share_false: [0.791208791, 0.05807]}}
- {key: "2024-01-09", rows: 75, due: 1704758400, measures: {rows: [75, 0], order_id_present: [0, 0.05774], order_id_unique: [0, 0.05774], order_id_form: [0, 0.05774], store_present: [0, 0.05774], store_labels: [0, 0.05774], town_present: [0, 0.05774], town_labels: [0, 0.05774], channel_present: [0, 0.05774], channel_labels: [0, 0.05774], price_present: [0, 0.05774], price_limits: [0, 0.05774], items_present: [0, 0.05774], items_limits: [0, 0.05774], total_present: [0, 0.05774], total_limits: [0, 0.05774], tip_limits: [0, 0.05774], shipped_present: [0, 0.05774], agent_present: [0, 0.05774], gift_present: [0, 0.05774], town_lookup_store: [0, 0.05774], total_formula: [0, 0.05774], day_order_shipped: [0, 0.05774], store_commonest: [0.146666667, 0.06292], store_share_S06: [0.0666666667, 0.06292], store_share_S09: [0.04, 0.06292], store_share_S11: [0.08, 0.06292], town_commonest: [0.32, 0.06292], town_share_1e3: [0.32, 0.06292], town_share_NO: [0.266666667, 0.06292], town_share_Oslo: [0.28, 0.06292], channel_commonest: [0.4, 0.06292], channel_share_shop: [0.253333333, 0.06292], channel_share_web: [0.4, 0.06292], channel_share__1_1_: [0.24, 0.06292], price_commonest: [0.0266666667, 0.06292], price_zeros: [0, 0.06292], price_level: [19.7952688, 0.03308], price_spread: [7.83287984, 0.1887], items_commonest: [0.0666666667, 0.06292], items_zeros: [0, 0.06292], items_level: [12.1362907, 0.06894], items_spread: [8.29321611, 0.1887], total_commonest: [0.0266666667, 0.06292], total_zeros: [0, 0.06292], total_level: [239.02666, 0.082], total_spread: [194.874794, 0.1887], tip_missing: [0.213333333, 0.06292], tip_commonest: [0.457627119, 0.06973], tip_zeros: [0.0847457627, 0.06973], tip_level: [1.9183345, 0.04256], shipped_lag: [4.08, 0.5501], shipped_commonest: [0.173333333, 0.06292], agent_commonest: [0.453333333, 0.06292], agent_share_agent_bx: [0.453333333, 0.06292], agent_share_agent_cx: [0.226666667, 0.06292], agent_share_agent_dx: [0.106666667, 0.06292], agent_new_labels: [0.0266666667, 0.06292], gift_share_false: [0.813333333, 0.06292]}}
- {key: "2024-01-10", rows: 84, due: 1704844800, measures: {rows: [84, 0], order_id_present: [0, 0.05455], order_id_unique: [0, 0.05455], order_id_form: [0, 0.05455], store_present: [0, 0.05455], store_labels: [0, 0.05455], town_present: [0, 0.05455], town_labels: [0, 0.05455], channel_present: [0, 0.05455], channel_labels: [0, 0.05455], price_present: [0, 0.05455], price_limits: [0, 0.05455], items_present: [0, 0.05455], items_limits: [0, 0.05455], total_present: [0, 0.05455], total_limits: [0, 0.05455], tip_limits: [0, 0.05455], shipped_present: [0, 0.05455], agent_present: [0, 0.05455], gift_present: [0, 0.05455], town_lookup_store: [0, 0.05455], total_formula: [0, 0.05455], day_order_shipped: [0, 0.05455], store_commonest: [0.119047619, 0.06001], store_share_S06: [0.0714285714, 0.06001], store_share_S09: [0.0952380952, 0.06001], store_share_S11: [0.0833333333, 0.06001], town_commonest: [0.273809524, 0.06001], town_share_1e3: [0.202380952, 0.06001], town_share_NO: [0.273809524, 0.06001], town_share_Oslo: [0.261904762, 0.06001], channel_commonest: [0.488095238, 0.06001], channel_share_shop: [0.273809524, 0.06001], channel_share_web: [0.488095238, 0.06001], channel_share__1_1_: [0.154761905, 0.06001], price_commonest: [0.0119047619, 0.06001], price_zeros: [0, 0.06001], price_level: [20.8360029, 0.03293], price_spread: [8.46042054, 0.18], items_commonest: [0.0714285714, 0.06001], items_zeros: [0, 0.06001], items_level: [13.2928865, 0.06933], items_spread: [9.41126825, 0.18], total_commonest: [0.0119047619, 0.06001], total_zeros: [0, 0.06001], total_level: [275.990523, 0.08219], total_spread: [230.074939, 0.18], tip_missing: [0.25, 0.06001], tip_commonest: [0.301587302, 0.06777], tip_zeros: [0.206349206, 0.06777], tip_level: [1.99295144, 0.05406], shipped_lag: [4.4047619, 0.5149], shipped_commonest: [0.25, 0.06001], agent_commonest: [0.488095238, 0.06001], agent_share_agent_bx: [0.488095238, 0.06001], agent_share_agent_cx: [0.142857143, 0.06001], agent_share_agent_dx: [0.0833333333, 0.06001], agent_new_labels: [0.0595238095, 0.06001], gift_share_false: [0.773809524, 0.06001]}}
- {key: "2024-01-11", rows: 83, due: 1704931200, measures: {rows: [83, 0], order_id_present: [0, 0.05488], order_id_unique: [0, 0.05488], order_id_form: [0, 0.05488], store_present: [0, 0.05488], store_labels: [0, 0.05488], town_present: [0, 0.05488], town_labels: [0, 0.05488], channel_present: [0, 0.05488], channel_labels: [0, 0.05488], price_present: [0, 0.05488], price_limits: [0, 0.05488], items_present: [0, 0.05488], items_limits: [0, 0.05488], total_present: [0, 0.05488], total_limits: [0, 0.05488], tip_limits: [0, 0.05488], shipped_present: [0, 0.05488], agent_present: [0, 0.05488], gift_present: [0, 0.05488], town_lookup_store: [0, 0.05488], total_formula: [0, 0.05488], day_order_shipped: [0, 0.05488], store_commonest: [0.120481928, 0.06031], store_share_S06: [0.120481928, 0.06031], store_share_S09: [0.108433735, 0.06031], store_share_S11: [0.108433735, 0.06031], town_commonest: [0.289156627, 0.06031], town_share_1e3: [0.289156627, 0.06031], town_share_NO: [0.277108434, 0.06031], town_share_Oslo: [0.204819277, 0.06031], channel_commonest: [0.493975904, 0.06031], channel_share_shop: [0.289156627, 0.06031], channel_share_web: [0.493975904, 0.06031], channel_share__1_1_: [0.156626506, 0.06031], price_commonest: [0.0240963855, 0.06031], price_zeros: [0, 0.06031], price_level: [20.2954078, 0.03484], price_spread: [8.74973594, 0.1809], items_commonest: [0.0843373494, 0.06031], items_zeros: [0, 0.06031], items_level: [13.4888904, 0.06334], items_spread: [8.65868915, 0.1809], total_commonest: [0.0120481928, 0.06031], total_zeros: [0, 0.06031], total_level: [268.970379, 0.07663], total_spread: [209.010196, 0.1809], tip_missing: [0.192771084, 0.06031], tip_commonest: [0.298507463, 0.066], tip_zeros: [0.179104478, 0.066], tip_level: [1.92926924, 0.04837], shipped_lag: [3.98795181, 0.4783], shipped_commonest: [0.253012048, 0.06031], agent_commonest: [0.373493976, 0.06031], agent_share_agent_bx: [0.373493976, 0.06031], agent_share_agent_cx: [0.180722892, 0.06031], agent_share_agent_dx: [0.0361445783, 0.06031], agent_new_labels: [0.0481927711, 0.06031], gift_share_false: [0.843373494, 0.06031]}}
- {key: "2024-01-12", rows: 85, due: 1705017600, measures: {rows: [85, 0], order_id_present: [0, 0.05423], order_id_unique: [0, 0.05423], order_id_form: [0, 0.05423], store_present: [0, 0.05423], store_labels: [0, 0.05423], town_present: [0, 0.05423], town_labels: [0, 0.05423], channel_present: [0, 0.05423], channel_labels: [0, 0.05423], price_present: [0, 0.05423], price_limits: [0, 0.05423], items_present: [0, 0.05423], items_limits: [0, 0.05423], total_present: [0, 0.05423], total_limits: [0, 0.05423], tip_limits: [0, 0.05423], shipped_present: [0, 0.05423], agent_present: [0, 0.05423], gift_present: [0, 0.05423], town_lookup_store: [0, 0.05423], total_formula: [0, 0.05423], day_order_shipped: [0, 0.05423], store_commonest: [0.117647059, 0.05972], store_share_S06: [0.105882353, 0.05972], store_share_S09: [0.0941176471, 0.05972], store_share_S11: [0.0470588235, 0.05972], town_commonest: [0.294117647, 0.05972], town_share_1e3: [0.211764706, 0.05972], town_share_NO: [0.282352941, 0.05972], town_share_Oslo: [0.294117647, 0.05972], channel_commonest: [0.294117647, 0.05972], channel_share_shop: [0.258823529, 0.05972], channel_share_web: [0.294117647, 0.05972], channel_share__1_1_: [0.258823529, 0.05972], price_commonest: [0.0235294118, 0.05972], price_zeros: [0, 0.05972], price_level: [20.2693569, 0.02937], price_spread: [7.44338972, 0.1792], items_commonest: [0.0705882353, 0.05972], items_zeros: [0, 0.05972], items_level: [13.9107618, 0.06186], items_spread: [8.75938823, 0.1792], total_commonest: [0.0117647059, 0.05972], total_zeros: [0, 0.05972], total_level: [280.856285, 0.07377], total_spread: [210.541549, 0.1792], tip_missing: [0.2, 0.05972], tip_commonest: [0.308823529, 0.06559], tip_zeros: [0.205882353, 0.06559], tip_level: [1.88172882, 0.04881], shipped_lag: [3.43529412, 0.3854], shipped_commonest: [0.176470588, 0.05972], agent_commonest: [0.482352941, 0.05972], agent_share_agent_bx: [0.482352941, 0.05972], agent_share_agent_cx: [0.129411765, 0.05972], agent_share_agent_dx: [0.0823529412, 0.05972], agent_new_labels: [0.0352941176, 0.05972], gift_share_false: [0.847058824, 0.05972]}}
- {key: "2024-01-13", rows: 44, due: 1705104000, measures: {rows: [44, 0], order_id_present: [0, 0.07538], order_id_unique: [0, 0.07538], order_id_form: [0, 0.07538], store_present: [0, 0.07538], store_labels: [0, 0.07538], town_present: [0, 0.07538], town_labels: [0, 0.07538], channel_present: [0, 0.07538], channel_labels: [0, 0.07538], price_present: [0, 0.07538], price_limits: [0, 0.07538], items_present: [0, 0.07538], items_limits: [0, 0.07538], total_present: [0, 0.07538], total_limits: [0, 0.07538], tip_limits: [0, 0.07538], shipped_present: [0, 0.07538], agent_present: [0, 0.07538], gift_present: [0, 0.07538], town_lookup_store: [0, 0.07538], total_formula: [0, 0.07538], day_order_shipped: [0, 0.07538], store_commonest: [0.159090909, 0.07942], store_share_S06: [0.159090909, 0.07942], store_share_S09: [0, 0.07942], store_share_S11: [0.113636364, 0.07942], town_commonest: [0.363636364, 0.07942], town_share_1e3: [0.340909091, 0.07942], town_share_NO: [0.363636364, 0.07942], town_share_Oslo: [0.159090909, 0.07942], channel_commonest: [0.5, 0.07942], channel_share_shop: [0.25, 0.07942], channel_share_web: [0.5, 0.07942], channel_share__1_1_: [0.113636364, 0.07942], price_commonest: [0.0227272727, 0.07942], price_zeros: [0, 0.07942], price_level: [20.8793194, 0.04125], price_spread: [8.0196987, 0.2382], items_commonest: [0.0909090909, 0.07942], items_zeros: [0, 0.07942], items_level: [11.3585132, 0.0942], items_spread: [8.51540342, 0.2382], total_commonest: [0.0227272727, 0.07942], total_zeros: [0, 0.07942], total_level: [234.39089, 0.1095], total_spread: [203.031067, 0.2382], tip_missing: [0.318181818, 0.07942], tip_commonest: [0.3, 0.09465], tip_zeros: [0.1, 0.09465], tip_level: [2.30141051, 0.08928], shipped_lag: [4.75, 0.6488], shipped_commonest: [0.159090909, 0.07942], agent_commonest: [0.5, 0.07942], agent_share_agent_bx: [0.5, 0.07942], agent_share_agent_cx: [0.25, 0.07942], agent_share_agent_dx: [0.0227272727, 0.07942], agent_new_labels: [0.0681818182, 0.07942], gift_share_false: [0.772727273, 0.07942]}}
- {key: "2024-01-14", rows: 32, due: 1705190400, measures: {rows: [32, 0], order_id_present: [0, 0.08839], order_id_unique: [0, 0.08839], order_id_form: [0, 0.08839], store_present: [0, 0.08839], store_labels: [0, 0.08839], town_present: [0, 0.08839], town_labels: [0, 0.08839], channel_present: [0, 0.08839], channel_labels: [0, 0.08839], price_present: [0, 0.08839], price_limits: [0, 0.08839], items_present: [0, 0.08839], items_limits: [0, 0.08839], total_present: [0, 0.08839], total_limits: [0, 0.08839], tip_limits: [0, 0.08839], shipped_present: [0, 0.08839], agent_present: [0, 0.08839], gift_present: [0, 0.08839], town_lookup_store: [0, 0.08839], total_formula: [0, 0.08839], day_order_shipped: [0, 0.08839], store_commonest: [0.1875, 0.09186], store_share_S06: [0.125, 0.09186], store_share_S09: [0.0625, 0.09186], store_share_S11: [0.0625, 0.09186], town_commonest: [0.40625, 0.09186], town_share_1e3: [0.21875, 0.09186], town_share_NO: [0.40625, 0.09186], town_share_Oslo: [0.125, 0.09186], channel_commonest: [0.375, 0.09186], channel_share_shop: [0.3125, 0.09186], channel_share_web: [0.375, 0.09186], channel_share__1_1_: [0.1875, 0.09186], price_commonest: [0.03125, 0.09186], price_zeros: [0, 0.09186], price_level: [20.6006834, 0.04418], price_spread: [7.35951819, 0.2756], items_commonest: [0.125, 0.09186], items_zeros: [0, 0.09186], items_level: [13.7489952, 0.1056], items_spread: [9.62470254, 0.2756], total_commonest: [0.03125, 0.09186], total_zeros: [0, 0.09186], total_level: [285.582359, 0.1207], total_spread: [226.984529, 0.2756], tip_missing: [0.09375, 0.09186], tip_commonest: [0.310344828, 0.09615], tip_zeros: [0.137931034, 0.09615], tip_level: [1.92540211, 0.07183], shipped_lag: [4.28125, 0.8422], shipped_commonest: [0.25, 0.09186], agent_commonest: [0.4375, 0.09186], agent_share_agent_bx: [0.4375, 0.09186], agent_share_agent_cx: [0.09375, 0.09186], agent_share_agent_dx: [0.09375, 0.09186], agent_new_labels: [0.0625, 0.09186], gift_share_false: [0.75, 0.09186]}}
