"""What a header's words suggest. The values decide first; the words break ties."""

import re
from functools import lru_cache

from tunnelcast.data.cells.labels import fold

CLEAR, VAGUE = 1.0, 0.4

# For each role, the words that name it clearly, and those that only go with it.
# A * stands for the first part of a compound.
_WORDS = {
    "machine": (
        "machine tbm shield engine turbine vehicle truck asset maschine 盾构 设备 机器",
        "unit equipment serial anlage",
    ),
    "component": ("component part assembly bauteil komponente 部件", ""),
    "item": (
        "item specimen cutter disc ring point section sample probe messpunkt meissel 测点 环号 断面 刀号",
        "zone unit position pos location id no nr number 区域 编号",
    ),
    "age": (
        "age cumulative odometer distance chainage date alter datum betriebsstunden 累计时间 里程 距离 日期",
        "time operating advance km year years day days hours kilohours cycles kilocycles months zeit tage jahre 时间",
    ),
    "chainage": ("chainage station stationing stationierung 桩号", ""),
    "reading": (
        "reading thickness wear crack convergence settlement deformation displacement damage diameter "
        "dicke verschleiss setzung messwert 厚度 磨损 收敛 沉降 读数",
        "value increase loss depth total mm um wert 累计",
    ),
    "event": ("event ereignis 事件", "action reason remarks status *grund 备注 状态 原因"),
    "position": ("ring chainage station stationing stationierung 管片 环片 环号 桩号 里程", ""),
    "strengthening": (
        "strengthened strengthening plate plated plates reinforced reinforcement grouted grouting "
        "verstärkt verstärkung 加固 钢板 钢环 注浆",
        "",
    ),
    "limit": ("limit allowable permissible grenzwert 限值 极限 允许", ""),
    "breakage": (
        "broken breakage fracture fractured cracked chipped flat blocked seized *bruch gebrochen blockiert "
        "断裂 崩刃 偏磨 弦磨 开裂 损坏",
        "",
    ),
    "replacement": (
        "replaced replace replacement changed change renewed swapped rewelded refurbished worn preventive "
        "*wechsel gewechselt getauscht ersetzt verschleiss 更换 换刀 补焊",
        "",
    ),
    "wear": ("wear worn thickness abrasion cutter disc meissel *verschleiss 磨损 厚度 刀", ""),
    "deformation": (
        "settlement convergence deformation displacement diameter ovality crown crack heave setzung konvergenz "
        "沉降 收敛 变形 位移 裂缝",
        "",
    ),
    "section": ("section sections querschnitt messquerschnitt 断面", ""),
    "derived": (
        "mean average avg max maximum min minimum predicted forecast fitted design mittelwert 平均 均值 最大 最小 预测",
        "",
    ),
    "measurement": ("pressure stroke speed force temperature volume *druck 压 行程 速度", ""),
    "mode": ("mode modes 模式", ""),
    "interval": ("interval left right", ""),
    "radius": ("radius 半径", ""),
    "ground": ("rock geology ground lithology stratum soil formation gestein geologie 地层 岩性 围岩 地质", ""),
    "driving": ("thrust penetration torque rpm cai ucs quartz 推力 贯入度 扭矩", ""),
    "weight": ("weight gewicht 权重", ""),
    "count": ("count n number anzahl 数量", ""),
    "mean": ("mean average avg mittelwert 均值 平均", ""),
    "sd": ("sd std stdev deviation sigma standardabweichung 标准差", ""),
    "period": ("period phase stage line project 阶段", ""),
    "subsystem": ("subsystem component assembly baugruppe teilsystem 子系统 部件", "delay code part"),
    "category": ("category cat cause kategorie ursache 类别 原因", "type reason"),
    "start": ("start started begin beginn from von 开始", "on failed stopped"),
    "end": ("end ended ende finish restored repaired bis 结束", "to off"),
    "uptime": ("uptime tbf ttf between interarrival lifetime 间隔", "up life run laufzeit 运行"),
    "repair_time": ("repair ttr downtime duration dauer reparatur reparaturzeit 维修 时长", "down delay"),
    "failed": ("failed ausfall ausgefallen", "failure event status 故障 状态"),
    "censored": (
        "censored censoring censor cens suspended suspension survived zensiert 删失 截尾",
        "still preventive planned ok",
    ),
    "failures": ("failures count number n anzahl ausfälle 次数", ""),
    "mtbf": ("mtbf", ""),
    "mttr": ("mttr", ""),
    "progress": ("rings ringnummer tunnelmeter meterage metrage", ""),
    "advance": ("advance progress built mined bored driven vortrieb leistung 进尺 掘进量", "metres meters"),
    "planned": ("planned plan programme target baseline scheduled forecast soll geplant 计划", ""),
    "boring": ("boring bore excavation excavating excavate mining advance push pushing vortrieb bohren 掘进 推进", ""),
    "routine": (
        "build building erection erect lining segment segments wait waiting delay muck train loco supply supplies "
        "delivery logistics planned scheduled routine maintenance service inspection survey extension extend regrip "
        "regripping probe probing support bolting shotcrete clean cleaning break lunch meal handover shift "
        "safety meeting "
        "intervention standby idle ringbau warten wartung vermessung verlängerung schichtwechsel pause "
        "拼装 等待 出渣 运输 保养 维保 测量 交接班 延伸 换步 支护",
        "",
    ),
    "fault": (
        "failure failures failed fault faults breakdown broken repair repairs unplanned unscheduled leak jam "
        "derailment störung ausfall defekt reparatur 故障 损坏",
        "",
    ),
    "counter": ("row index id no nr ring seq lfd chainage 序号 环号 编号", ""),
    "bystander": ("shift crew operator inspector comment comments remarks notes schicht bemerkung 班次 备注", ""),
}


@lru_cache(maxsize=4096)
def hint(header: str, role: str) -> float:
    """How strongly `header` names `role`: CLEAR, VAGUE or 0."""
    text = fold(re.sub(r"(?<=[a-z])(?=[A-Z][a-z])", " ", header))
    words = re.findall(r"[^\W\d_]+", text)
    for strength, vocabulary in zip((CLEAR, VAGUE), _WORDS[role], strict=True):
        for word in vocabulary.split():
            unspaced = word[0] >= "\u4e00"
            ends_one = word[0] == "*" and any(own.endswith(word[1:]) for own in words)
            if word in words or ends_one or (unspaced and word in text):
                return strength
    return 0.0
