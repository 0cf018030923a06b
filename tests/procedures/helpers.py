"""Small plans, and operators that follow a script."""

from vna_acq.drivers import connect
from vna_acq.procedures import Keep, Retake, SimulatedOperator
from vna_acq.procedures.session import acquire
from vna_acq.runs.inputs import plan_from_tables, tables_as_toml

SWEEP = {"start": "100 MHz", "stop": "20 GHz", "points": 11, "power": -10}
SOLT = {"method": "solt", "kit": "85058B", "sex": ["female", "male"]}
SOL = {"method": "sol", "kit": "85058B", "sex": "female"}
ONE_PORT = {"dut": {"ports": 1}}


def tables(calibration=SOLT, devices=None, **more):
    devices = {"dut": {"connections": 2}} if devices is None else devices
    return {"sweep": SWEEP, "calibration": calibration, "devices": devices} | more


def plan(*arguments, **more):
    return plan_from_tables(tables(*arguments, **more))


def write_plan(path, content):
    path.write_bytes(tables_as_toml(content))
    return str(path)


def record_on(simulator, source, operator=None, folder=None, resume=False):
    with connect(simulator.resource, backend="@py") as analyzer:
        return acquire(source, analyzer, operator or SimulatedOperator(), folder, resume=resume)


def swept(record):
    return [(m.item.name, m.ports) for m in record.measurements]


class Scripted(SimulatedOperator):
    """At each position, first gives the scripted answers: requests, exceptions or 'forget'."""

    def __init__(self, script=(), keeps=False):
        self.script = {number: list(answers) for number, answers in dict(script).items()}
        self.keeps = keeps
        self.asked, self.problems, self.news = [], [], []

    def answer(self, position):
        answers = self.script.get(position.number)
        answer = answers.pop(0) if answers else None
        if isinstance(answer, BaseException):
            raise answer
        return answer

    def connect(self, step, position):
        self.asked.append(position.number)
        answer = self.answer(position)
        if answer == "forget":
            return None
        if callable(answer):
            step, answer = answer(step), None
        return answer or super().connect(step, position)

    def review(self, position):
        return self.answer(position)

    def doubt(self, problem, position):
        self.problems.append((position.number, problem))
        return Keep() if self.keeps else Retake(position.number)

    def tell(self, text):
        self.news.append(text)
